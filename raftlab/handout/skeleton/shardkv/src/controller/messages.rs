//! What the controller and its clerks say to each other. The tests never look inside these.

use labapi::shards::{Config, GroupId, Groups, Shard};
use serde::{Deserialize, Serialize};

/// What a clerk wants done.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Operation {
    Join(Groups),
    Leave(Vec<GroupId>),
    Move(Shard, GroupId),
    Query(Option<u64>),
}

/// A clerk's RPC.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ControllerRequest {
    pub operation: Operation,
    // 4A: whatever lets a server tell a new request from one that was sent again.
}

/// A server's answer.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ControllerReply {
    /// The operation took effect. For a query, this is what it found.
    Done(Option<Box<Config>>),
    /// This server cannot say that it did.
    Retry,
}

impl labrpc::Request for ControllerRequest {
    type Reply = ControllerReply;
    const METHOD: &'static str = "ControllerRequest";
}
