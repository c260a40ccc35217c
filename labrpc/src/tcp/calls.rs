//! A client's calls under way. Whoever takes a call out of the table completes it, hence once.

use std::collections::BTreeMap;
use std::mem;
use std::time::{Duration, Instant};

use super::budget::{self, Amount};
use super::frame::{Frame, Kind, MAX_FRAME_SIZE, Outgoing};
use super::outbox::{Outbox, Refusal};
use crate::client::Completion;
use crate::codec::Parts;

/// A handler gets one more timeout for each so many bytes of its request, which it may have to store.
const BYTES_PER_TIMEOUT: usize = 256 << 20;

pub(super) struct Call {
    pub method: &'static str,
    pub done: Completion,
    /// Whether it keeps others like it out. Raft repeats a snapshot until one is answered.
    is_exclusive: bool,
    timeout: Duration,
    progressed_at: Instant,
}

impl Call {
    pub fn new(method: &'static str, body: &Parts, timeout: Duration, done: Completion) -> Self {
        let is_exclusive = body.has_uncopied_field() || body.len() > MAX_FRAME_SIZE;
        let timeout = timeout.saturating_mul(1 + (body.len() / BYTES_PER_TIMEOUT) as u32);
        Self { method, done, is_exclusive, timeout, progressed_at: Instant::now() }
    }

    fn time_left(&self, now: Instant) -> Duration {
        self.timeout.saturating_sub(now - self.progressed_at)
    }
}

#[derive(Default)]
pub(super) struct Calls {
    last_id: u64,
    open: BTreeMap<u64, Call>,
    pub outbox: Outbox,
}

impl Calls {
    pub fn excludes(&self, call: &Call) -> bool {
        call.is_exclusive
            && self.open.values().any(|it| it.is_exclusive && it.method == call.method)
    }

    /// Gives a call that is refused back.
    pub fn add(&mut self, call: Call, body: Parts) -> Result<(), (Call, Refusal)> {
        if self.open.len() >= budget::CONNECTION.calls {
            return Err((call, Refusal::Full));
        }
        self.last_id += 1;
        let method = call.method.into();
        let request = Frame { kind: Kind::Request, call: self.last_id, method, body };
        if let Err(refusal) = self.outbox.push(request, Amount::default()) {
            return Err((call, refusal));
        }
        self.open.insert(self.last_id, call);
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    /// Moves the next few frames to `batch`.
    pub fn take_unsent(&mut self, batch: &mut Vec<Outgoing>) {
        self.outbox.take(batch);
        for piece in batch.iter().filter(|frame| frame.kind == Kind::Piece) {
            self.note_progress(piece.call);
        }
    }

    /// Starts the call's timeout anew. Returns false if the call has ended.
    pub fn note_progress(&mut self, id: u64) -> bool {
        self.open.get_mut(&id).map(|call| call.progressed_at = Instant::now()).is_some()
    }

    pub fn take(&mut self, id: u64) -> Option<Call> {
        self.open.remove(&id)
    }

    /// Like [`take`](Self::take), for a call whose request may not all be sent.
    pub fn take_failed(&mut self, id: u64) -> Option<Call> {
        self.outbox.retain(|call| call != id);
        self.take(id)
    }

    /// Also forgets all that was known of the connection.
    pub fn take_all(&mut self) -> Vec<Call> {
        self.outbox = Outbox::default();
        mem::take(&mut self.open).into_values().collect()
    }

    pub fn take_expired(&mut self) -> Vec<Call> {
        let now = Instant::now();
        let expired = self.open.extract_if(.., |_, call| call.time_left(now).is_zero());
        let expired = expired.map(|(_, call)| call).collect();
        self.outbox.retain(|call| self.open.contains_key(&call));
        expired
    }

    /// No call expires sooner than this, not even one that is yet to be made with `timeout`.
    pub fn next_expiry(&self, timeout: Duration) -> Duration {
        let now = Instant::now();
        self.open.values().map(|call| call.time_left(now)).fold(timeout, Duration::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Bytes;

    const TIMEOUT: Duration = Duration::from_secs(20);

    fn let_the_timeout_pass(calls: &mut Calls) {
        calls.open.values_mut().for_each(|call| call.progressed_at -= TIMEOUT);
    }

    fn send(calls: &mut Calls) -> Vec<Kind> {
        let mut batch = Vec::new();
        calls.take_unsent(&mut batch);
        batch.iter().map(|frame| frame.kind).collect()
    }

    #[test]
    fn a_transfer_times_out_only_when_it_stands_still() {
        let received = |kind, call| Frame { kind, call, method: "".into(), body: Bytes::new() };
        let mut calls = Calls::default();
        calls.outbox.meet(&received(Kind::Ping, 1));
        let body = Parts::from(Bytes::from(vec![0; 2 << 20]));
        assert!(calls.add(Call::new("Put", &body, TIMEOUT, Box::new(drop)), body).is_ok());
        send(&mut calls);

        let_the_timeout_pass(&mut calls);
        calls.outbox.accept_receipt(&received(Kind::Receipt, 1)).unwrap();
        assert!(send(&mut calls) == [Kind::Piece] && calls.take_expired().is_empty());

        let_the_timeout_pass(&mut calls);
        assert!(send(&mut calls).is_empty() && calls.take_expired().len() == 1);
        assert!(send(&mut calls) == [Kind::Cancel]);
    }
}
