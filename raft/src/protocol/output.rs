//! What the core wants saved, sent and applied.
//!
//! There are no queues. Output is worked out from the state at the moment it is taken, so ten
//! proposals become one write and one append for each follower, and no message outlives its role.

use labapi::rpc::{
    AppendEntries, InstallSnapshot, InstallSnapshotWithMembership, PreVote, RequestVote, TimeoutNow,
};
use labapi::{Apply, Index, NodeId, Slot, Term};

use super::{Core, Log, Role, Snapshot, Vote};

/// A request to send, with the record to hand back to the core along with its reply.
#[derive(Clone, Debug)]
pub enum Message {
    /// Its reply goes to [`Core::handle_vote_reply`].
    Vote(SentVote, RequestVote),
    /// Its reply goes to [`Core::handle_append_reply`].
    Append(SentAppend, AppendEntries),
    /// Its reply goes to [`Core::handle_snapshot_reply`].
    Snapshot(SentSnapshot, InstallSnapshot),
    /// So does this one's.
    SnapshotWithMembership(SentSnapshot, Box<InstallSnapshotWithMembership>),
    /// Its reply goes to [`Core::handle_pre_vote_reply`].
    PreVote(SentPreVote, PreVote),
    /// Its reply says nothing.
    TimeoutNow(NodeId, TimeoutNow),
}

/// What a reply to `RequestVote` is about.
#[derive(Clone, Copy, Debug)]
pub struct SentVote {
    /// Where the request goes.
    pub to: NodeId,
    pub(super) term: Term,
}

/// What a reply to `AppendEntries` is about.
#[derive(Clone, Copy, Debug)]
pub struct SentAppend {
    /// Where the request goes.
    pub to: NodeId,
    pub(super) term: Term,
    pub(super) prev: Slot,
    pub(super) last: Index,
    /// For ReadIndex.
    pub(super) round: u64,
}

/// What a reply to `InstallSnapshot` is about.
#[derive(Clone, Copy, Debug)]
pub struct SentSnapshot {
    /// Where the request goes.
    pub to: NodeId,
    pub(super) term: Term,
    pub(super) last: Index,
}

/// What a reply to `PreVote` is about.
#[derive(Clone, Copy, Debug)]
pub struct SentPreVote {
    /// Where the request goes.
    pub to: NodeId,
    /// Which pre-vote it belongs to. A term may have many, and a yes counts only in its own.
    pub(super) number: u64,
}

/// The persistent state, when some of it has changed. It must be saved in one atomic write.
#[derive(Clone, Copy, Debug)]
pub struct Unsaved<'core> {
    /// The term and vote, changed or not.
    pub vote: Vote,
    /// The whole log. Its snapshot has changed if it ends in a different slot.
    pub log: &'core Log,
    /// The entries from here on are new, and replace any that were saved in their place.
    pub first_changed: Index,
}

impl Core {
    /// Whether there is anything to save or to send.
    pub fn has_output(&self) -> bool {
        self.has_unsaved()
            || self.has_extension_messages()
            || match &self.role {
                Role::Follower(_) => false,
                Role::Candidate(candidate) => candidate.requests_due,
                Role::Leader(leader) => leader.has_messages(&self.log),
            }
    }

    fn has_unsaved(&self) -> bool {
        self.vote != self.taken_vote || self.log.has_changes()
    }

    /// What must be saved, if anything has changed since the last call.
    pub fn take_unsaved(&mut self) -> Option<Unsaved<'_>> {
        if !self.has_unsaved() {
            return None;
        }
        self.taken_vote = self.vote;
        let first_changed = self.log.mark_taken();
        Some(Unsaved { vote: self.vote, log: &self.log, first_changed })
    }

    /// Reports that what [`Self::take_unsaved`] last returned would now survive a crash.
    pub fn confirm_saved(&mut self) {
        self.log.mark_saved();
        self.advance_commit();
        if self.vote == self.taken_vote {
            self.count_own_vote();
        }
    }

    /// Adds the requests that are due to `messages`.
    pub fn take_messages(&mut self, messages: &mut Vec<Message>) {
        self.take_extension_messages(messages);
        self.take_vote_requests(messages);
        self.take_replication_requests(messages);
    }

    /// Whether there is anything for the service.
    pub fn has_committed(&self) -> bool {
        self.applied < self.commit
    }

    /// Adds to `batch` all that the service has yet to see, in the order it must see it.
    pub fn take_committed(&mut self, batch: &mut Vec<Apply>) {
        let Snapshot { last, data, .. } = self.log.snapshot();
        if self.applied < last.index {
            batch.push(Apply::Snapshot { index: last.index, term: last.term, data: data.clone() });
            self.applied = last.index;
        }
        let first = self.applied + 1;
        let committed = &self.log.entries_from(first)[..(self.commit - self.applied) as usize];
        batch.extend(
            committed.iter().enumerate().map(|(n, entry)| entry.to_apply(first + n as u64)),
        );
        self.applied = self.commit;
    }
}
