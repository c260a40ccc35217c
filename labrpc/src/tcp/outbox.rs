//! What one side of a connection has yet to send. Large messages go in pieces, one at a time.

use std::collections::VecDeque;
use std::{io, mem};

use super::budget::{self, Amount};
use super::frame::{Frame, Kind, MAX_FRAME_SIZE, Outgoing};
use super::system::{DropInBackground, invalid};

/// A message of up to this size travels whole, and keeps its place in the order.
const MAX_WHOLE: usize = 1 << 20;
const PIECE_SIZE: usize = 64 << 10;
/// The most pieces that lack a receipt. Sockets would buffer megabytes ahead of a heartbeat.
const WINDOW: u64 = 8;
/// Only about so many bytes of whole messages are taken at once, so that the rest can still expire.
const BATCH_SIZE: usize = 256 << 10;

/// Why a message was not queued.
pub(super) enum Refusal {
    Full,
    /// It has this size, which fits no frame, and the peer takes no pieces.
    OldPeer(usize),
}

#[derive(Default)]
pub(super) struct Outbox {
    /// Unknown until the peer's first frame. Large messages wait for that.
    peer_takes_pieces: Option<bool>,
    whole: VecDeque<Outgoing>,
    large: VecDeque<Outgoing>,
    /// How many bytes of the first large message are sent, once it has begun.
    sent: Option<usize>,
    held: Amount,
    ping_due: bool,
    cancelled: Option<u64>,
    receipts_owed: u64,
    receipts_awaited: u64,
}

impl Outbox {
    /// Queues a message, if there is room for it and `besides`.
    pub fn push(&mut self, mut message: Outgoing, besides: Amount) -> Result<(), Refusal> {
        let (size, is_old) = (message.body.len(), self.peer_takes_pieces == Some(false));
        if size > MAX_WHOLE {
            message.body.replace_each(DropInBackground::wrap);
        }
        if is_old && size > MAX_FRAME_SIZE {
            return Err(Refusal::OldPeer(size));
        }
        let held = self.held.plus(message.weight());
        if !held.plus(besides).fits(budget::CONNECTION) {
            return Err(Refusal::Full);
        }
        self.held = held;
        let queue = if size <= MAX_WHOLE || is_old { &mut self.whole } else { &mut self.large };
        queue.push_back(message);
        Ok(())
    }

    /// Learns what the peer takes. Returns the calls that turn out to be refused.
    pub fn meet(&mut self, first: &Frame) -> Vec<(u64, Refusal)> {
        self.peer_takes_pieces = Some(first.offers_pieces());
        let mut refused = Vec::new();
        for message in mem::take(&mut self.large) {
            let call = message.call;
            self.held = self.held.minus(message.weight());
            refused.extend(self.push(message, Amount::default()).err().map(|why| (call, why)));
        }
        refused
    }

    pub fn ping(&mut self) {
        self.ping_due = true;
    }

    pub fn owe_receipt(&mut self) {
        self.receipts_owed += 1;
    }

    pub fn accept_receipt(&mut self, receipt: &Frame) -> io::Result<()> {
        let awaited = self.receipts_awaited.checked_sub(receipt.call);
        self.receipts_awaited = awaited.ok_or_else(|| invalid("a receipt is for no piece"))?;
        Ok(())
    }

    /// Discards the messages of the calls that have ended.
    pub fn retain(&mut self, is_open: impl Fn(u64) -> bool) {
        if let Some(first) = self.large.front()
            && !is_open(first.call)
            && self.sent.take().is_some()
        {
            self.cancelled = Some(first.call);
        }
        for queue in [&mut self.whole, &mut self.large] {
            queue.retain(|message| {
                let stays = is_open(message.call);
                if !stays {
                    self.held = self.held.minus(message.weight());
                }
                stays
            });
        }
    }

    /// Whether [`take`](Self::take) has anything to give.
    pub fn is_ready(&self) -> bool {
        let has_signal = self.ping_due || self.cancelled.is_some() || self.receipts_owed > 0;
        has_signal || !self.whole.is_empty() || self.may_send_piece()
    }

    /// Moves the next few frames to `batch`.
    pub fn take(&mut self, batch: &mut Vec<Outgoing>) {
        batch.extend(mem::take(&mut self.ping_due).then(Frame::ping));
        batch.extend(self.cancelled.take().map(|call| Frame::signal(Kind::Cancel, call)));
        if self.receipts_owed > 0 {
            batch.push(Frame::signal(Kind::Receipt, mem::take(&mut self.receipts_owed)));
        }
        let mut taken = 0;
        while taken < BATCH_SIZE
            && let Some(message) = self.whole.pop_front()
        {
            taken += message.body.len();
            self.held = self.held.minus(message.weight());
            batch.push(message);
        }
        while self.may_send_piece() {
            batch.push(self.next_of_large());
        }
    }

    fn may_send_piece(&self) -> bool {
        !self.large.is_empty() && self.peer_takes_pieces.is_some() && self.receipts_awaited < WINDOW
    }

    fn next_of_large(&mut self) -> Outgoing {
        let message = &self.large[0];
        let Some(sent) = &mut self.sent else {
            self.sent = Some(0);
            return message.beginning();
        };
        let bytes = message.body.slice(*sent, PIECE_SIZE);
        *sent += bytes.len();
        let piece = Frame { body: bytes.into(), ..Frame::signal(Kind::Piece, message.call) };
        self.receipts_awaited += 1;
        if *sent == message.body.len() {
            self.held = self.held.minus(message.weight());
            self.large.pop_front();
            self.sent = None;
        }
        piece
    }
}
