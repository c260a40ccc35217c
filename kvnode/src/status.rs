//! The one RPC that kvnode adds to a solution's own.

use labapi::Term;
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
