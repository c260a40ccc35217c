//! A played peer as the leader of one term.

use std::cell::Cell;

use labapi::rpc::{
    AppendEntries, AppendEntriesReply, InstallSnapshot, InstallSnapshotReply,
    InstallSnapshotWithMembership, Payload,
};
use labapi::{Index, Membership, NodeId, Term};

use super::Script;
use super::peer::term_at;
use crate::model::snapshot_of;
use crate::trace::EventKind;

/// The leader of one term, whose log never changes. Its calls return `None` if n0 is down.
///
/// It may go on sending after a later term has begun, as late messages would.
#[derive(Debug)]
pub struct PlayedLeader<'a> {
    script: &'a Script,
    id: NodeId,
    term: u64,
    log: Vec<u64>,
    matched: Cell<u64>,
    committed: Cell<u64>,
}

impl<'a> PlayedLeader<'a> {
    #[track_caller]
    pub(super) fn new(script: &'a Script, id: NodeId, term: u64, log: &[u64]) -> Self {
        assert!(
            log.is_sorted() && log.iter().all(|entry| (1..=term).contains(entry)),
            "the leader of term {term} cannot have the log {log:?}"
        );
        Self { script, id, term, log: log.to_vec(), matched: 0.into(), committed: 0.into() }
    }

    /// The script that it belongs to.
    pub fn script(&self) -> &'a Script {
        self.script
    }

    /// The term that it leads.
    pub fn term(&self) -> u64 {
        self.term
    }

    /// The terms of its entries.
    pub fn log(&self) -> &[u64] {
        &self.log
    }

    /// Sends n0 the entries after `prev` up to and including `last`, with `commit` as leaderCommit.
    #[track_caller]
    pub fn append(&self, prev: u64, last: u64, commit: u64) -> Option<AppendEntriesReply> {
        assert!(
            prev <= last && last.max(commit) <= self.log.len() as u64,
            "an append must lie within the leader's log"
        );
        let entry = |index| self.script.entry(index, term_at(&self.log, index));
        let request = AppendEntries {
            term: Term(self.term),
            leader_id: self.id,
            prev_log_index: Index(prev),
            prev_log_term: Term(term_at(&self.log, prev)),
            entries: (prev + 1..=last).map(entry).collect(),
            leader_commit: Index(commit),
        };
        let reply = self.script.call(self.id, &request)?;
        self.advance(if reply.success { last } else { 0 }, commit);
        Some(reply)
    }

    /// Sends an empty append after the last entry that n0 took, with the highest commit so far.
    pub fn heartbeat(&self) -> Option<AppendEntriesReply> {
        self.append(self.matched.get(), self.matched.get(), self.committed.get())
    }

    /// Sends n0 a snapshot up to `index`, which thereby counts as committed.
    #[track_caller]
    pub fn install(&self, index: u64) -> Option<InstallSnapshotReply> {
        let data = snapshot_of(Index(index), index);
        let taken = EventKind::Snapshot { node: self.id, index: Index(index), data: data.clone() };
        self.script.cluster.lab().record(taken);
        let snapshot = InstallSnapshot {
            term: Term(self.term),
            leader_id: self.id,
            last_included_index: Index(index),
            last_included_term: Term(term_at(&self.log, index)),
            data,
        };
        let reply = match self.membership_at(index) {
            None => self.script.call(self.id, &snapshot)?,
            Some(membership) => self
                .script
                .call(self.id, &InstallSnapshotWithMembership { snapshot, membership })?,
        };
        self.advance(if reply.term.0 == self.term { index } else { 0 }, index);
        Some(reply)
    }

    /// The latest membership in its log, up to `last`.
    pub fn membership_at(&self, last: u64) -> Option<Membership> {
        (1..=last.min(self.log.len() as u64)).rev().find_map(|index| {
            match self.script.entry(index, term_at(&self.log, index)).payload {
                Payload::Membership(membership) => Some(*membership),
                _ => None,
            }
        })
    }

    fn advance(&self, matched: u64, committed: u64) {
        self.matched.set(self.matched.get().max(matched));
        self.committed.set(self.committed.get().max(committed));
    }
}
