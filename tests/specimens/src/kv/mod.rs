//! The KV service: what the clerk and the server say to each other.

mod clerk;
mod read_index;
mod server;
mod sessions;

pub use clerk::Clerk;
use labrpc::Request;
use serde::{Deserialize, Serialize};
pub use server::Server;

/// A clerk's request, which goes into the log as it is.
#[derive(Serialize, Deserialize)]
struct Operation {
    id: OperationId,
    key: String,
    action: Action,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
struct OperationId {
    clerk: u64,
    sequence: u64,
}

#[derive(PartialEq, Eq, Serialize, Deserialize)]
enum Action {
    Get,
    Put(String),
    Append(String),
}

#[derive(Serialize, Deserialize)]
enum Answer {
    /// With the value for a get, and an empty string for a write.
    Done(String),
    TryElsewhere,
}

impl Request for Operation {
    type Reply = Answer;
    const METHOD: &'static str = "Operation";
}
