//! What can happen in a run.

use std::collections::BTreeSet;
use std::time::Duration;

use labapi::shards::Config;
use labapi::versioned::{PutError, Versioned};
use labapi::{Apply, Bytes, Index, NodeId, Slot, State};
use labrpc::{Message, Stage};
use labrt::harness::Place;
use persister::WriteKind;

use crate::model::ClusterId;

/// Something that happened in a run. It shows as one line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event {
    /// Its position among the run's events, from 0. Log lines are not counted.
    pub number: u64,
    /// How far into the run it happened.
    pub time: Duration,
    /// What it was.
    pub kind: EventKind,
    /// The digest of the run so far.
    pub(crate) hash: u64,
    /// In lab 4, the Raft cluster within which its nodes are numbered.
    pub(crate) cluster_id: Option<ClusterId>,
    /// The line that caused it, which may be the solution's or the harness's.
    pub(crate) place: Option<Place>,
    /// If it has such a line, how many steps the run had taken when its thread came there.
    pub(crate) step: u64,
}

/// The things that the harness can see from outside a solution.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's comment covers its fields")]
pub enum EventKind {
    /// A new cluster of `size` nodes takes the place of any earlier one. If it is `scripted`, only
    /// n0 runs the solution, and the harness plays the rest. At first, only `voters` vote.
    /// With no voters, it is a server that runs no Raft.
    #[non_exhaustive]
    Cluster { size: usize, scripted: bool, voters: BTreeSet<NodeId> },
    /// A controller and so many `groups` take the place of any earlier cluster. Each is a cluster
    /// too.
    #[non_exhaustive]
    Sharded { groups: usize },
    /// A query returns `config`, as none has before.
    #[non_exhaustive]
    Config { config: Box<Config> },
    /// `node` starts, and finds `snapshot` in its persister.
    #[non_exhaustive]
    Boot { node: NodeId, snapshot: Bytes },
    /// `node` crashes.
    #[non_exhaustive]
    Crash { node: NodeId },
    /// The links change as `change` says. Now those in `cut` are closed, among the cluster's nodes.
    #[non_exhaustive]
    Links { change: String, cut: Vec<(NodeId, NodeId)> },
    /// `message` reaches `stage`.
    #[non_exhaustive]
    Message { message: Message, stage: Stage },
    /// `node` has written `size` bytes to its persister.
    #[non_exhaustive]
    Save { node: NodeId, kind: WriteKind, size: usize },
    /// `node` reports a `state` other than its last.
    #[non_exhaustive]
    State { node: NodeId, state: State },
    /// `node` has accepted `command` for `slot`.
    #[non_exhaustive]
    Start { node: NodeId, slot: Slot, command: Bytes },
    /// `node` hands `apply` to its service.
    #[non_exhaustive]
    Apply { node: NodeId, apply: Apply },
    /// The service on `node` gives Raft `data` as its snapshot up to `index`.
    #[non_exhaustive]
    Snapshot { node: NodeId, index: Index, data: Bytes },
    /// Raft on `node` says whether its service may switch to the snapshot up to `index`.
    #[non_exhaustive]
    Install { node: NodeId, index: Index, allowed: bool },
    /// Clerk number `client` begins `action` on `key`. A get's value is not known yet.
    #[non_exhaustive]
    Call { client: usize, key: String, action: Action },
    /// That clerk's call returns, with a `value` if it was a get. If keys have versions, `answer`
    /// is the call's action in place of that, with its result filled in.
    #[non_exhaustive]
    Return { client: usize, value: Option<String>, answer: Option<Action> },
    /// A handle that uses clerk number `client` comes to `stage` with the lock called `name`.
    #[non_exhaustive]
    Lock { client: usize, name: String, stage: LockStage },
    /// A remark by the scenario.
    Note(String),
    /// The solution logs `line`, on `node` or else in a clerk. Only a replay records these,
    /// but for a line that `is_state`: one with the target `state`, in which a node describes itself.
    #[non_exhaustive]
    Log { node: Option<NodeId>, level: log::Level, line: String, is_state: bool },
}

impl EventKind {
    /// Whether it is the doing of the code that runs as it is recorded.
    pub(crate) fn has_a_place(&self) -> bool {
        matches!(
            self,
            Self::Message { stage: Stage::Sent, .. }
                | Self::Save { .. }
                | Self::State { .. }
                | Self::Start { .. }
                | Self::Apply { .. }
        )
    }

    /// The node at which it happened, if that is one node.
    pub fn node(&self) -> Option<NodeId> {
        match self {
            Self::Boot { node, .. }
            | Self::Crash { node }
            | Self::Save { node, .. }
            | Self::State { node, .. }
            | Self::Start { node, .. }
            | Self::Apply { node, .. }
            | Self::Snapshot { node, .. }
            | Self::Install { node, .. } => Some(*node),
            Self::Message { message, stage: Stage::Delivered } => Some(message.to),
            Self::Message { message, .. } => Some(message.from),
            Self::Log { node, .. } => *node,
            _ => None,
        }
    }
}

/// What an operation did. A key that was never written has the empty value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// Saw this value. A get that never returned is ignored.
    Get(String),
    /// Replaced the value with this one.
    Put(String),
    /// Added this to the end of the value.
    Append(String),
    /// Saw this value and version, or that the key does not exist.
    VersionedGet(Option<Versioned>),
    /// Asked to replace one version of the key.
    VersionedPut {
        /// The new value.
        value: String,
        /// The version to replace.
        version: u64,
        /// The answer. For a put that never returned, it is ignored.
        result: Result<(), PutError>,
    },
}

impl Action {
    /// The value that it saw or wrote, which is empty if there is none.
    pub(crate) fn value(&self) -> &str {
        match self {
            Self::Get(value) | Self::Put(value) | Self::Append(value) => value,
            Self::VersionedGet(seen) => seen.as_ref().map_or("", |seen| &seen.value),
            Self::VersionedPut { value, .. } => value,
        }
    }

    pub(crate) fn is_versioned(&self) -> bool {
        matches!(self, Self::VersionedGet(_) | Self::VersionedPut { .. })
    }
}

/// How far a handle has come with its lock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LockStage {
    /// `acquire` is called.
    Acquiring,
    /// It returns.
    Acquired,
    /// `release` is called.
    Releasing,
    /// It returns.
    Released,
}
