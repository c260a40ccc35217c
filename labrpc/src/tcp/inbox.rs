//! Puts the pieces of a large message together. One message arrives at a time.

use std::borrow::Cow;
use std::io;
use std::sync::Arc;

use super::budget::{Amount, Budget, Share};
use super::frame::{Frame, Kind};
use super::system::{DropInBackground, invalid};
use crate::Bytes;

pub(super) struct Inbox {
    /// What the messages are: requests or replies.
    kind: Kind,
    budget: Arc<Budget>,
    arriving: Option<Arriving>,
}

struct Arriving {
    call: u64,
    method: Cow<'static, str>,
    size: usize,
    bytes: DropInBackground<Vec<u8>>,
    share: Share,
}

pub(super) enum Arrival {
    Pending,
    Whole(Frame, Share),
    /// There is no room for this call's message. What came of it is dropped, and so is the rest.
    Refused(u64),
}

impl Inbox {
    pub fn new(kind: Kind, budget: Arc<Budget>) -> Self {
        Self { kind, budget, arriving: None }
    }

    pub fn begin(&mut self, beginning: Frame) -> io::Result<Arrival> {
        if self.arriving.is_some() {
            return Err(invalid("a message begins within another"));
        }
        let (size, call) = (beginning.announced_size()?, beginning.call);
        self.arriving = self.make_room(beginning, size);
        Ok(if self.arriving.is_some() { Arrival::Pending } else { Arrival::Refused(call) })
    }

    fn make_room(&self, Frame { call, method, .. }: Frame, size: u64) -> Option<Arriving> {
        let size = usize::try_from(size).ok()?;
        let share = self.budget.take(Amount::bytes(method.len()))?;
        // A buffer that grew might be copied. This takes only addresses until it is written to.
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(size).ok()?;
        Some(Arriving { call, method, size, bytes: DropInBackground(bytes), share })
    }

    pub fn add(&mut self, piece: &Frame) -> io::Result<Arrival> {
        let Some(mut arriving) = self.arriving.take() else { return Ok(Arrival::Pending) };
        let Arriving { call, size, bytes: DropInBackground(ref mut bytes), ref mut share, .. } =
            arriving;
        if piece.call != call || piece.body.len() > size - bytes.len() {
            return Err(invalid("a piece does not fit its message"));
        }
        if !share.grow(Amount::part_of(size, piece.body.len())) {
            return Ok(Arrival::Refused(call));
        }
        bytes.extend_from_slice(&piece.body);
        if bytes.len() < size {
            self.arriving = Some(arriving);
            return Ok(Arrival::Pending);
        }
        let Arriving { method, bytes, share, .. } = arriving;
        let message = Frame { kind: self.kind, call, method, body: Bytes::from_owner(bytes) };
        Ok(Arrival::Whole(message, share))
    }

    /// Drops what has come of this call's message.
    pub fn cancel(&mut self, call: u64) {
        self.arriving.take_if(|arriving| arriving.call == call);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(kind: Kind, body: &[u8]) -> Frame {
        Frame { kind, call: 1, method: "".into(), body: Bytes::copy_from_slice(body) }
    }

    fn receiving(size: u64, budget: &Arc<Budget>) -> Inbox {
        let mut inbox = Inbox::new(Kind::Request, budget.clone());
        inbox.begin(frame(Kind::Beginning, &size.to_le_bytes())).unwrap();
        inbox
    }

    #[test]
    fn a_message_holds_what_has_arrived_until_it_ends_in_any_way() {
        let budget = Budget::new(Amount::bytes(10).plus(Amount::CALL).plus(Amount::CALL), None);
        let room = || (0..=10).rev().find(|&bytes| budget.take(Amount::bytes(bytes)).is_some());
        let piece = frame(Kind::Piece, b"abcd");
        let endings: [&dyn Fn(&mut Inbox); 3] = [
            &|inbox| inbox.cancel(1),
            &|inbox| assert!(matches!(inbox.add(&piece), Ok(Arrival::Refused(1)))),
            &|inbox| *inbox = Inbox::new(Kind::Request, budget.clone()),
        ];
        for end in endings {
            let mut inbox = receiving(12, &budget);
            for left in [6, 2] {
                inbox.add(&piece).unwrap();
                assert_eq!(room(), Some(left));
            }
            end(&mut inbox);
            assert!(matches!(inbox.add(&piece), Ok(Arrival::Pending)));
            assert_eq!(room(), Some(10));
        }
    }
}
