//! The RPCs that kvnode adds to a solution's own.

use labapi::{Index, Term};
use labrpc::Request;
use serde::{Deserialize, Serialize};

/// Asks a node for its [`Status`].
#[derive(Debug, Serialize, Deserialize)]
pub struct GetStatus;

impl Request for GetStatus {
    type Reply = Status;
    const METHOD: &'static str = "kvnode.GetStatus";
}

/// What a node says of itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Status {
    /// The latest term that it has seen.
    pub term: Term,
    /// Whether it believes that it leads that term.
    pub is_leader: bool,
    /// The size of Raft's saved state.
    pub state_bytes: usize,
    /// The size of the saved snapshot; 0 if there is none.
    pub snapshot_bytes: usize,
}

/// Asks a node for its [`Progress`]. A node of the first release does not know this request.
#[derive(Debug, Serialize, Deserialize)]
pub struct GetProgress;

impl Request for GetProgress {
    type Reply = Progress;
    const METHOD: &'static str = "kvnode.GetProgress";
}

/// How far a node has come, and what it can be sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    /// The last entry that Raft gave the service. `None` from a start with a snapshot until the
    /// next entry, as only the solution can read a snapshot's index.
    pub applied: Option<Index>,
    /// The size of the largest message that it sends or takes.
    pub max_message_bytes: u64,
}
