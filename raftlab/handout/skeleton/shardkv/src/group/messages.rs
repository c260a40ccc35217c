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
pub struct ShardRequest {
    pub operation: Operation,
    // 4B: whatever lets a server tell a new request from one that was sent again.
}

/// A server's answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ShardReply {
    /// The operation took effect. For a get, this is the value.
    Done(String),
    /// This group does not serve the key's shard.
    WrongGroup,
    /// This server cannot say that it did.
    Retry,
}

impl labrpc::Request for ShardRequest {
    type Reply = ShardReply;
    const METHOD: &'static str = "ShardRequest";
}

// 4B: the RPCs with which groups hand shards over, and the commands in a group's log.
