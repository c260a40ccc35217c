//! The KV service: what the clerk and the server say to each other.

mod clerk;
mod read_index;
mod server;
mod sessions;

pub use clerk::{CALL_TIMEOUT, Clerk, PAUSE_BETWEEN_ROUNDS};
use labrpc::Request;
use serde::{Deserialize, Serialize};
pub use server::{COMMIT_TIMEOUT, IDLE_POLL, Server};
pub use sessions::Sessions;

/// A clerk's request, which goes into the log as it is.
#[derive(Clone, Serialize, Deserialize)]
pub struct Operation {
    pub id: OperationId,
    pub key: String,
    pub action: Action,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct OperationId {
    pub clerk: u64,
    pub sequence: u64,
}

#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub enum Action {
    Get,
    Put(String),
    Append(String),
}

#[derive(Serialize, Deserialize)]
pub enum Answer {
    /// With the value for a get, and an empty string for a write.
    Done(String),
    TryElsewhere,
}

impl Request for Operation {
    type Reply = Answer;
    const METHOD: &'static str = "Operation";
}
