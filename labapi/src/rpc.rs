//! The RPCs of the paper's Figures 2 and 13, and three more for the optional part 2E.
//!
//! The tests decode these to check rules on the wire. A solution may add RPCs of its own by
//! implementing [`labrpc::Request`].

mod encoding;

use labrpc::{Bytes, NodeId, Request};
use serde::{Deserialize, Serialize};

use crate::{Apply, Index, Membership, Term};

/// One entry of the log. Its index follows from its position.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Entry {
    /// The term of the leader that created it.
    pub term: Term,
    /// What it carries.
    pub payload: Payload,
}

/// What an entry carries.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Payload {
    /// Nothing. A new leader may append this to commit the entries of earlier terms (§8).
    Noop,
    /// The bytes given to [`Raft::start`](crate::Raft::start).
    Command(#[serde(deserialize_with = "labrpc::codec::uncopied::deserialize")] Bytes),
    /// The membership from this entry on (2E, §6). It is boxed to keep every other entry small.
    Membership(Box<Membership>),
}

impl Entry {
    /// An entry that carries a service's command.
    pub fn command(term: Term, command: Bytes) -> Self {
        Self { term, payload: Payload::Command(command) }
    }

    /// An entry that carries nothing.
    pub fn noop(term: Term) -> Self {
        Self { term, payload: Payload::Noop }
    }

    /// An entry that changes the membership.
    pub fn membership(term: Term, membership: Membership) -> Self {
        Self { term, payload: Payload::Membership(membership.into()) }
    }

    /// The message that tells the service about this entry, committed at `index`.
    #[inline]
    pub fn to_apply(&self, index: Index) -> Apply {
        let term = self.term;
        match &self.payload {
            Payload::Noop | Payload::Membership(_) => Apply::Noop { index, term },
            Payload::Command(command) => Apply::Command { index, term, command: command.clone() },
        }
    }
}

/// A candidate asks for a vote (§5.2).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RequestVote {
    /// The term that the candidate wants to lead.
    pub term: Term,
    /// Who asks.
    pub candidate_id: NodeId,
    /// Where the candidate's log ends (§5.4.1).
    pub last_log_index: Index,
    /// The term of the entry there.
    pub last_log_term: Term,
}

/// The answer to [`RequestVote`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RequestVoteReply {
    /// The voter's term, once it has handled the request.
    pub term: Term,
    /// Whether the candidate has this peer's vote.
    pub vote_granted: bool,
}

impl Request for RequestVote {
    type Reply = RequestVoteReply;
    const METHOD: &'static str = "RequestVote";
}

/// A leader replicates entries (§5.3). With none, this is a heartbeat (§5.2).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AppendEntries {
    /// The term that the sender leads.
    pub term: Term,
    /// Who sends.
    pub leader_id: NodeId,
    /// The position just before the first of `entries`.
    pub prev_log_index: Index,
    /// The term of the leader's entry there.
    pub prev_log_term: Term,
    /// The entries that follow, in order.
    pub entries: Vec<Entry>,
    /// An index that the leader knows to be committed.
    pub leader_commit: Index,
}

/// The answer to [`AppendEntries`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AppendEntriesReply {
    /// The follower's term, once it has handled the request.
    pub term: Term,
    /// Whether the follower's log now matches the leader's up to the last of the entries sent.
    pub success: bool,
    /// After a mismatch, an optional hint that lets the leader skip back a term at a time.
    pub conflict: Option<Conflict>,
}

/// Where a follower's log parts from the leader's (end of §5.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Conflict {
    /// The term of the follower's entry at `prev_log_index`; `None` if it has no entry there.
    pub term: Option<Term>,
    /// The follower's first index with that term; without a term, the index after its last.
    pub index: Index,
}

impl Request for AppendEntries {
    type Reply = AppendEntriesReply;
    const METHOD: &'static str = "AppendEntries";
}

/// A leader sends its snapshot to a follower that needs entries it no longer has (§7).
///
/// The snapshot goes in one message, so Figure 13's `offset` and `done` are left out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InstallSnapshot {
    /// The term that the sender leads.
    pub term: Term,
    /// Who sends.
    pub leader_id: NodeId,
    /// The position of the last entry that the snapshot covers.
    pub last_included_index: Index,
    /// The term of that entry.
    pub last_included_term: Term,
    /// The bytes given to [`Raft::snapshot`](crate::Raft::snapshot).
    #[serde(with = "labrpc::codec::uncopied")]
    pub data: Bytes,
}

/// The answer to [`InstallSnapshot`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InstallSnapshotReply {
    /// The follower's term, once it has handled the request.
    pub term: Term,
}

impl Request for InstallSnapshot {
    type Reply = InstallSnapshotReply;
    const METHOD: &'static str = "InstallSnapshot";
}

/// [`InstallSnapshot`] for a snapshot that has replaced a membership entry (2E).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct InstallSnapshotWithMembership {
    /// The snapshot.
    pub snapshot: InstallSnapshot,
    /// The membership as of its last entry.
    pub membership: Membership,
}

impl Request for InstallSnapshotWithMembership {
    type Reply = InstallSnapshotReply;
    const METHOD: &'static str = "InstallSnapshotWithMembership";
}

/// Asks whether a [`RequestVote`], in the term after the sender's, would be granted (2E).
///
/// It changes neither the receiver's term, nor its vote, nor its timer.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PreVote(pub RequestVote);

impl Request for PreVote {
    type Reply = RequestVoteReply;
    const METHOD: &'static str = "PreVote";
}

/// A leader tells its chosen successor to start an election now, with no pre-vote (2E).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TimeoutNow {
    /// The term that the sender leads.
    pub term: Term,
    /// Who sends.
    pub leader_id: NodeId,
}

impl Request for TimeoutNow {
    type Reply = ();
    const METHOD: &'static str = "TimeoutNow";
}
