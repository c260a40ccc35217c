//! ReadIndex (§8; thesis, §6.4): linearizable reads that write nothing.
//!
//! A leader's commit index covers all that was committed before a read began, provided that
//!
//! 1. it has committed an entry of its own term, and so knows how far its predecessors got; and
//! 2. no later leader had been elected by then, which a majority shows by answering in this term
//!    to messages that were sent *after* the read began.
//!
//! So appends are numbered in rounds, and a read waits for the next round to begin and be
//! answered. One round is out at a time, and all reads that come meanwhile share the next.

use std::mem;

use labapi::{Index, Refusal, Term};

use crate::protocol::progress::Progress;
use crate::protocol::{Core, Role};

#[derive(Debug, Default)]
pub struct Rounds {
    /// The round that appends are now sent in.
    pub current: u64,
    /// The latest round that a majority has answered.
    confirmed: u64,
    /// Whether a read waits for the next.
    is_wanted: bool,
}

/// A read that has begun.
#[derive(Clone, Copy, Debug)]
pub struct Read {
    term: Term,
    round: u64,
}

/// On a leader, its term and the latest round whose reads may be served.
pub type ReadStatus = Option<(Term, u64)>;

impl Rounds {
    /// A round whose messages are lost is not stuck: the regular heartbeats belong to it too.
    pub(super) fn is_due(&self) -> bool {
        self.is_wanted && self.confirmed == self.current
    }
}

impl Core {
    /// Begins a read. Follow it with [`Self::finish_read`].
    pub fn begin_read(&mut self) -> Result<Read, Refusal> {
        let Role::Leader(leader) = &mut self.role else { return Err(Refusal::NotLeader) };
        leader.extensions.rounds.is_wanted = true;
        Ok(Read { term: self.vote.term, round: leader.extensions.rounds.current + 1 })
    }

    /// The index that the service must reach before it serves `read`; `None` until that is known.
    pub fn finish_read(&self, read: Read) -> Option<Result<Index, Refusal>> {
        match self.read_status() {
            Some((term, round)) if term == read.term => {
                (round >= read.round).then_some(Ok(self.commit))
            }
            _ => Some(Err(Refusal::NotLeader)),
        }
    }

    /// Whether any read may have finished since the last call.
    pub fn take_read_status_changed(&mut self) -> bool {
        let status = self.read_status();
        mem::replace(&mut self.last_read_status, status) != status
    }

    fn read_status(&self) -> ReadStatus {
        let Role::Leader(leader) = &self.role else { return None };
        let has_committed = self.log.term_at(self.commit) == Some(self.vote.term);
        Some((self.vote.term, if has_committed { leader.extensions.rounds.confirmed } else { 0 }))
    }

    pub(super) fn begin_due_round(&mut self) {
        let Role::Leader(leader) = &mut self.role else { return };
        if leader.extensions.rounds.is_due() {
            leader.extensions.rounds.is_wanted = false;
            leader.extensions.rounds.current += 1;
            leader.followers.iter_mut().flatten().for_each(Progress::prompt);
            // A lone voter needs no answer.
            self.confirm_rounds();
        }
    }

    pub(crate) fn confirm_rounds(&mut self) {
        let Role::Leader(leader) = &mut self.role else { return };
        let Rounds { current, confirmed, .. } = &mut leader.extensions.rounds;
        let has_answered = |progress: &Progress| progress.answered_round == *current;
        if *confirmed < *current
            && self
                .quorum
                .is_reached(|voter| leader.followers[voter.0].as_ref().is_none_or(has_answered))
        {
            *confirmed = *current;
        }
    }
}
