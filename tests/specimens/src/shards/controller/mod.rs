//! The controller (4A): what its clerk and its server say to each other.

mod clerk;
mod rebalance;
mod server;

pub use clerk::Clerk;
use labapi::shards::{Config, GroupId, Groups, Shard};
use labrpc::Request;
use serde::{Deserialize, Serialize};
pub use server::Server;

use super::Reply;
use crate::kv::OperationId;

/// A clerk's request, which goes into the log as it is.
#[derive(Serialize, Deserialize)]
struct Call {
    id: OperationId,
    action: Action,
}

#[derive(Serialize, Deserialize)]
enum Action {
    Query(Option<u64>),
    Change(Change),
}

#[derive(Serialize, Deserialize)]
enum Change {
    Join(Groups),
    Leave(Vec<GroupId>),
    Move(Shard, GroupId),
}

impl Request for Call {
    /// What a query asked for, and the latest after a change.
    type Reply = Reply<Config>;
    const METHOD: &'static str = "ControllerCall";
}
