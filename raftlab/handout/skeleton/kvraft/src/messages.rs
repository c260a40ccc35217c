//! What clerks and servers say to each other. The tests never look inside these.

use serde::{Deserialize, Serialize};

/// What a clerk wants done.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Operation {
    Get { key: String },
    Put { key: String, value: String },
    Append { key: String, value: String },
}

/// A clerk's RPC.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct KvRequest {
    pub operation: Operation,
    // 3A: whatever lets a server tell a new request from one that was sent again.
}

/// A server's answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum KvReply {
    /// The operation took effect. For a get, this is the value.
    Done(String),
    /// This server cannot say that it did.
    Retry,
}

impl labrpc::Request for KvRequest {
    type Reply = KvReply;
    const METHOD: &'static str = "KvRequest";
}
