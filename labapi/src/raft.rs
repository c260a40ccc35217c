//! What a service asks of Raft, and what Raft hands back.

use std::collections::BTreeSet;

use labrpc::{Bytes, Client, NodeId, Server};
use labrt::channel::Sender;
use persister::Persister;

use crate::{Feature, Index, Membership, Refusal, Term};

/// One peer of a Raft cluster. Any thread may call any method at any time.
pub trait Raft: Send + Sync {
    /// Begins agreement on `command` and returns at once, without waiting for the commit.
    ///
    /// The slot is where the command will be applied if it commits, which it may never do.
    fn start(&self, command: Bytes) -> Result<Slot, NotLeader>;

    /// The peer's current term, and whether it believes that it leads.
    fn state(&self) -> State;

    /// Tells Raft that `data` holds the service's state up to and including `index`, so the log
    /// up to there can go (§7). Does nothing if the peer already has a snapshot that recent.
    ///
    /// Raft saves `data` unchanged as the persister's snapshot, where the service looks for it
    /// after a restart. The service may call this from the thread that drains the apply channel.
    fn snapshot(&self, index: Index, data: Bytes);

    /// Ends the peer's threads, without waiting for them.
    fn kill(&self);

    /// Asks whether the service may switch to a snapshot it received as [`Apply::Snapshot`].
    ///
    /// A peer that keeps snapshots and commands in order on the apply channel needs no more than
    /// the default. Another may put off installing the snapshot until this call, and refuse one
    /// that the service has passed in the meantime.
    fn cond_install_snapshot(&self, _index: Index, _term: Term, _data: &Bytes) -> bool {
        true
    }

    /// Which messages the peers exchange.
    fn wire_format(&self) -> WireFormat {
        WireFormat::Paper
    }

    /// Whether the peer has an optional feature. The answer must come at once, and never change.
    fn supports(&self, _feature: Feature) -> bool {
        false
    }

    /// Begins to hand leadership to the voter `to`, and returns at once (2E).
    ///
    /// The leader stops accepting commands, brings `to` up to date, and has it start an election.
    /// If it still leads after an election timeout, it gives up and accepts commands again.
    fn transfer_leadership(&self, _to: NodeId) -> Result<(), Refusal> {
        Err(Refusal::Unsupported)
    }

    /// Begins to make `voters` the cluster's voters by joint consensus, and returns at once (2E, §6).
    ///
    /// New nodes first catch up as learners, which have no vote. Like a command, the change may be
    /// lost; it may also be given up if a learner is silent or lags for several seconds. Until it
    /// is lost or its last entry is committed, another is refused as [`Refusal::Busy`].
    fn change_membership(&self, _voters: BTreeSet<NodeId>) -> Result<(), Refusal> {
        Err(Refusal::Unsupported)
    }

    /// The membership that the peer goes by: the latest in its log, committed or not (2E).
    fn membership(&self) -> Result<Membership, Refusal> {
        Err(Refusal::Unsupported)
    }

    /// An index that covers every entry committed before this call, with no write to the log (3C).
    ///
    /// A service that has applied up to there can serve a linearizable read (§8). The call waits,
    /// for 2 s at most, until the peer has committed an entry of its own term and a majority has
    /// answered heartbeats sent after the call began. Calls that wait together share those.
    fn read_index(&self) -> Result<Index, Refusal> {
        Err(Refusal::Unsupported)
    }
}

/// All that a Raft peer is built from.
#[derive(Debug)]
#[non_exhaustive]
pub struct RaftSetup {
    /// This peer's position in `peers`.
    pub id: NodeId,
    /// A client for each member of the cluster, this one included: `peers[i]` calls `NodeId(i)`.
    pub peers: Vec<Client>,
    /// Where to register RPC handlers. Requests arrive only once the peer is built.
    pub server: Server,
    /// What this peer saved before it last crashed; empty on its first start.
    pub persister: Persister,
    /// Takes committed entries to the service, in index order, starting after the saved snapshot.
    ///
    /// It is a rendezvous: `send` blocks until the service receives, and the service may be
    /// inside a call to Raft at that moment. So never send while holding a lock.
    pub apply: Sender<Apply>,
    /// Whether to find out if an election could be won before raising the term for it (2E).
    pub pre_vote: bool,
    /// Whether a leader that hears from no majority for an election timeout steps down (2E).
    pub check_quorum: bool,
    /// The voters until the log says otherwise; the same on every peer and at every start (2E).
    ///
    /// It is all of `peers`, except in tests of [`Feature::MembershipChange`].
    pub voters: BTreeSet<NodeId>,
}

impl RaftSetup {
    /// Gathers the parts, with 2E's options off; see the fields for their meaning.
    pub fn new(
        id: NodeId,
        peers: Vec<Client>,
        server: Server,
        persister: Persister,
        apply: Sender<Apply>,
    ) -> Self {
        let voters = (0..peers.len()).map(NodeId).collect();
        Self { id, peers, server, persister, apply, pre_vote: false, check_quorum: false, voters }
    }
}

/// What [`Raft::state`] reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct State {
    /// The latest term that the peer has seen.
    pub term: Term,
    /// Whether the peer believes that it leads that term.
    pub is_leader: bool,
}

impl State {
    /// The state of a peer in `term`.
    pub fn new(term: Term, is_leader: bool) -> Self {
        Self { term, is_leader }
    }
}

/// An index and a term, which together identify one log entry (§5.3).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Slot {
    /// The entry's position.
    pub index: Index,
    /// The term of the leader that created the entry.
    pub term: Term,
}

/// The peer does not lead, so it cannot start a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("this peer is not the leader")]
pub struct NotLeader;

/// A message on the apply channel.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Apply {
    /// A committed command.
    Command {
        /// The entry's position.
        index: Index,
        /// The entry's term.
        term: Term,
        /// The bytes given to [`Raft::start`].
        command: Bytes,
    },
    /// A committed entry with nothing in it for the service: a no-op, or a membership.
    Noop {
        /// The entry's position.
        index: Index,
        /// The entry's term.
        term: Term,
    },
    /// A snapshot from the leader, which replaces the service's state.
    Snapshot {
        /// The position of the last entry that the snapshot covers.
        index: Index,
        /// The term of that entry.
        term: Term,
        /// The bytes given to [`Raft::snapshot`].
        data: Bytes,
    },
}

impl Apply {
    /// The last entry that this message covers.
    pub fn slot(&self) -> Slot {
        match *self {
            Apply::Command { index, term, .. }
            | Apply::Noop { index, term }
            | Apply::Snapshot { index, term, .. } => Slot { index, term },
        }
    }
}

/// Which messages a Raft's peers exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WireFormat {
    /// Those in [`rpc`](crate::rpc), and perhaps more of its own.
    Paper,
    /// Only its own. Tests that read or send the paper's messages are then "not applicable".
    Own,
}
