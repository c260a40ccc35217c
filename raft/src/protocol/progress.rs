//! What a leader knows of one follower's log, and so what to send it next.
//!
//! | mode | sends | acknowledged | rejected |
//! |---|---|---|---|
//! | probe | one append, again each heartbeat | replicate | probe further back |
//! | replicate | a window of appends | the window moves on | probe |
//! | snapshot | the snapshot, then bare heartbeats | replicate | after a while, start over |
//!
//! A follower enters snapshot mode when the entries that it needs have been compacted.
//!
//! Nothing here reacts to a failed call. Each heartbeat asks whether the follower holds all that
//! was sent, and either answer repairs the loss: yes acknowledges it all, and no starts a probe.

use std::collections::VecDeque;

use labapi::rpc::Entry;
use labapi::{Index, Slot};

use super::Log;

/// The most appends with entries that may await an answer from one follower.
pub(super) const WINDOW: usize = 8;

/// How many heartbeats a snapshot has to arrive in. Until then, a rejection may only mean that a
/// small heartbeat overtook it.
const SNAPSHOT_TIMEOUT_HEARTBEATS: u32 = 2;

#[derive(Debug)]
pub(super) struct Progress {
    /// Figure 2's `matchIndex`: knowledge, so it never falls.
    matched: Index,
    /// Figure 2's `nextIndex`: a guess, always above `matched`.
    next: Index,
    /// Whether something must be sent now, whatever is in flight.
    due: bool,
    mode: Mode,
    /// For `extensions`: how long ago it last answered, and the latest round that it has answered.
    pub silent_ticks: u32,
    pub answered_round: u64,
}

#[derive(Debug)]
enum Mode {
    /// Looking for where the logs agree, with one append for each answer or heartbeat.
    Probe,
    /// Streaming entries, with `next` ahead of the answers. Holds each append's last index.
    Replicate { in_flight: VecDeque<Index> },
    /// Waiting for the follower to install the snapshot that ends at `last`.
    Snapshot { last: Slot, heartbeats: u32 },
}

/// Something to send to a follower.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum ToSend<'log> {
    Entries { prev: Slot, entries: &'log [Entry] },
    Snapshot,
}

impl Progress {
    /// A follower that is guessed to hold everything before `next`.
    pub fn new(next: Index) -> Self {
        Self {
            matched: Index(0),
            next,
            due: true,
            mode: Mode::Probe,
            silent_ticks: 0,
            answered_round: 0,
        }
    }

    pub fn matched(&self) -> Index {
        self.matched
    }

    pub fn tick(&mut self) {
        self.silent_ticks = self.silent_ticks.saturating_add(1);
    }

    /// The follower has answered an append of `round`, with yes or no.
    pub fn heard(&mut self, round: u64) {
        self.silent_ticks = 0;
        self.answered_round = self.answered_round.max(round);
    }

    /// Has something sent now, ahead of the next heartbeat.
    pub fn prompt(&mut self) {
        self.due = true;
    }

    /// A heartbeat interval has passed.
    pub fn heartbeat(&mut self) {
        self.due = true;
        if let Mode::Snapshot { heartbeats, .. } = &mut self.mode {
            *heartbeats = heartbeats.saturating_add(1);
        }
    }

    /// Whether there is anything to send now.
    pub fn is_ready(&self, log: &Log) -> bool {
        match &self.mode {
            _ if self.due => true,
            // Nagle's rule: behind an unanswered append, send only full ones. The network reorders
            // calls, so a stream of small appends would mostly earn rejections.
            Mode::Replicate { in_flight } if in_flight.is_empty() => self.next <= log.last_index(),
            Mode::Replicate { in_flight } => in_flight.len() < WINDOW && log.fills_batch(self.next),
            Mode::Probe | Mode::Snapshot { .. } => false,
        }
    }

    /// The next thing to send, which from here on counts as sent.
    pub fn next_to_send<'log>(&mut self, log: &'log Log) -> Option<ToSend<'log>> {
        if !self.is_ready(log) {
            return None;
        }
        self.due = false;

        if let Mode::Snapshot { last, .. } = self.mode {
            return Some(ToSend::Entries { prev: last, entries: &[] });
        }
        let Some(term) = log.term_at(self.next - 1) else {
            let last = log.snapshot().last;
            self.next = last.index + 1;
            self.mode = Mode::Snapshot { last, heartbeats: 0 };
            return Some(ToSend::Snapshot);
        };

        let prev = Slot { index: self.next - 1, term };
        let mut entries = log.batch_from(self.next);
        if let Mode::Replicate { in_flight } = &mut self.mode {
            if in_flight.len() == WINDOW {
                entries = &[];
            } else if !entries.is_empty() {
                self.next += entries.len() as u64;
                in_flight.push_back(self.next - 1);
            }
        }
        Some(ToSend::Entries { prev, entries })
    }

    /// The follower's log matches up to `last`. That answers every earlier append too.
    pub fn acknowledged(&mut self, last: Index) {
        self.matched = self.matched.max(last);
        self.next = self.next.max(last + 1);
        match &mut self.mode {
            Mode::Replicate { in_flight } => in_flight.retain(|&sent| sent > last),
            Mode::Probe | Mode::Snapshot { .. } if self.next == self.matched + 1 => {
                self.mode = Mode::Replicate { in_flight: VecDeque::with_capacity(WINDOW) };
            }
            // A late answer, which leaves the open question open.
            Mode::Probe | Mode::Snapshot { .. } => {}
        }
    }

    /// The follower lacked the entry at `prev`, and its hint points to `retry_from`.
    pub fn rejected(&mut self, prev: Index, retry_from: Index) {
        let is_new = match self.mode {
            _ if prev <= self.matched => false,
            Mode::Probe => prev + 1 == self.next,
            Mode::Replicate { .. } => prev < self.next,
            // Only a live follower rejects, so a dead one is never sent a second snapshot.
            Mode::Snapshot { last, heartbeats } => {
                prev == last.index && heartbeats >= SNAPSHOT_TIMEOUT_HEARTBEATS
            }
        };
        if is_new {
            // Whatever the hint says, go back at least one entry, and not into what is known.
            self.next = retry_from.clamp(self.matched + 1, prev);
            self.mode = Mode::Probe;
            self.due = true;
        }
    }
}
