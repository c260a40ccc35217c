//! The optional parts of the contract: 2E, 3C and 4C.

use std::collections::BTreeSet;
use std::fmt;

use labrpc::NodeId;
use serde::{Deserialize, Serialize};

/// Something that a solution may do without. Tests that need it are then "not attempted".
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Feature {
    /// Obeys [`RaftSetup::pre_vote`](crate::RaftSetup::pre_vote).
    PreVote,
    /// Obeys [`RaftSetup::check_quorum`](crate::RaftSetup::check_quorum).
    CheckQuorum,
    /// Has [`Raft::transfer_leadership`](crate::Raft::transfer_leadership).
    LeadershipTransfer,
    /// Obeys [`RaftSetup::voters`](crate::RaftSetup::voters), and has
    /// [`Raft::change_membership`](crate::Raft::change_membership) and
    /// [`Raft::membership`](crate::Raft::membership).
    MembershipChange,
    /// A Raft has [`Raft::read_index`](crate::Raft::read_index). A KV server obeys
    /// [`KvSetup::read_index`](crate::KvSetup::read_index).
    ReadIndex,
    /// A group deletes a shard that it has handed over.
    ShardDeletion,
    /// While some of a group's shards are on their way, it serves the others.
    ServingWhileMoving,
}

impl fmt::Display for Feature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Feature::PreVote => "pre-vote",
            Feature::CheckQuorum => "check-quorum",
            Feature::LeadershipTransfer => "leadership transfer",
            Feature::MembershipChange => "membership change",
            Feature::ReadIndex => "ReadIndex",
            Feature::ShardDeletion => "shard deletion",
            Feature::ServingWhileMoving => "serving while shards move",
        })
    }
}

/// Who votes: what §6 calls a configuration.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Membership {
    /// The voters; during a change, the new ones.
    pub voters: BTreeSet<NodeId>,
    /// During a change, the old voters, of whom a majority is needed as well. Otherwise empty.
    pub outgoing: BTreeSet<NodeId>,
}

impl Membership {
    /// `voters`, with no change under way.
    pub fn of(voters: BTreeSet<NodeId>) -> Self {
        Self { voters, outgoing: BTreeSet::new() }
    }

    /// Whether this is the joint consensus of two sets of voters.
    pub fn is_joint(&self) -> bool {
        !self.outgoing.is_empty()
    }

    /// Whether `node` is in either set.
    pub fn contains(&self, node: NodeId) -> bool {
        self.voters.contains(&node) || self.outgoing.contains(&node)
    }
}

/// Shows as `{n0, n1, n2}`, or during a change as `{n0, n1, n2} to {n0, n3, n4}`.
impl fmt::Display for Membership {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |set: &BTreeSet<NodeId>| {
            set.iter().map(NodeId::to_string).collect::<Vec<_>>().join(", ")
        };
        if self.is_joint() {
            write!(f, "{{{}}} to ", list(&self.outgoing))?;
        }
        write!(f, "{{{}}}", list(&self.voters))
    }
}

/// Why one of Raft's optional methods did nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The default of each such method.
    #[error("this Raft does not have that feature")]
    Unsupported,
    /// The peer does not lead, or could not confirm in time that it still does.
    #[error("this peer is not the leader")]
    NotLeader,
    /// A change of membership or of leader is under way.
    #[error("another change is under way")]
    Busy,
    /// The new voters are none or are not all peers, or the new leader is not a voter.
    #[error("those nodes cannot have that role")]
    Invalid,
}
