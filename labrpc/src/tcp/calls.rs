//! A client's calls under way. Whoever takes a call out of the table completes it, hence once.

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::time::{Duration, Instant};

use super::budget::{MAX_BYTES, MAX_CALLS};
use super::frame::{Frame, Kind};
use crate::Bytes;
use crate::client::Completion;

pub(super) struct Call {
    pub method: &'static str,
    pub done: Completion,
    began: Instant,
}

#[derive(Default)]
pub(super) struct Calls {
    last_id: u64,
    /// All calls have one timeout, so the first is also the next to expire.
    open: BTreeMap<u64, Call>,
    unsent: VecDeque<Frame>,
    unsent_bytes: usize,
}

impl Calls {
    /// Gives `done` back if there is no room.
    pub fn add(
        &mut self,
        method: &'static str,
        body: Bytes,
        done: Completion,
    ) -> Result<(), Completion> {
        self.last_id += 1;
        let frame = Frame { kind: Kind::Request, call: self.last_id, method: method.into(), body };
        if self.open.len() >= MAX_CALLS || self.unsent_bytes + frame.weight() > MAX_BYTES {
            return Err(done);
        }
        self.open.insert(frame.call, Call { method, done, began: Instant::now() });
        self.unsent_bytes += frame.weight();
        self.unsent.push_back(frame);
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    pub fn has_unsent(&self) -> bool {
        !self.unsent.is_empty()
    }

    /// Moves the oldest requests to `batch`: only a few, so that the rest can still expire.
    pub fn take_unsent(&mut self, batch: &mut Vec<Frame>) {
        let leave = self.unsent_bytes.saturating_sub(256 << 10);
        while self.unsent_bytes > leave {
            batch.extend(self.pop_unsent());
        }
    }

    pub fn take(&mut self, id: u64) -> Option<Call> {
        self.open.remove(&id)
    }

    pub fn take_all(&mut self) -> Vec<Call> {
        self.unsent.clear();
        self.unsent_bytes = 0;
        mem::take(&mut self.open).into_values().collect()
    }

    pub fn take_expired(&mut self, timeout: Duration) -> Vec<Call> {
        let mut expired = Vec::new();
        while let Some(oldest) = self.open.first_entry()
            && oldest.get().began.elapsed() >= timeout
        {
            let (id, call) = oldest.remove_entry();
            expired.push(call);
            while self.unsent.front().is_some_and(|frame| frame.call <= id) {
                self.pop_unsent();
            }
        }
        expired
    }

    /// No call expires sooner than this, not even one that is yet to be made.
    pub fn next_expiry(&self, timeout: Duration) -> Duration {
        let oldest = self.open.values().next();
        oldest.map_or(timeout, |call| timeout.saturating_sub(call.began.elapsed()))
    }

    fn pop_unsent(&mut self) -> Option<Frame> {
        self.unsent.pop_front().inspect(|frame| self.unsent_bytes -= frame.weight())
    }
}
