//! What clerks and other groups say to a group, and what it puts in its log.

use std::collections::BTreeMap;

use labapi::shards::{Config, Shard};
use labrpc::Request;
use replica::{RequestId, TryElsewhere};
use serde::{Deserialize, Serialize};

use crate::sessions::Sessions;

/// A clerk's request.
#[derive(Debug, Serialize, Deserialize)]
pub struct Operation {
    pub id: RequestId,
    pub key: String,
    pub action: Action,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Action {
    Get,
    Put(String),
    Append(String),
}

/// All that belongs to one shard, and moves with it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ShardData {
    pub values: BTreeMap<String, String>,
    pub sessions: Sessions,
}

/// A shard on its way to the group that owns it in configuration `number`.
#[derive(Debug, Serialize, Deserialize)]
pub struct ShardTransfer {
    pub number: u64,
    pub shard: Shard,
    pub data: ShardData,
}

impl Request for Operation {
    type Reply = Result<Outcome, TryElsewhere>;
    const METHOD: &'static str = "ShardOperation";
}

impl Request for ShardTransfer {
    type Reply = Result<Outcome, TryElsewhere>;
    // Running servers know the request by this name, so it must not change.
    const METHOD: &'static str = "ShardParcel";
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Outcome {
    /// It has taken effect, now or earlier.
    Done,
    /// What a get has read.
    Value(String),
    /// The group does not serve the key's shard, or is not ready for the transfer. Nothing changed.
    Refused,
}

/// An entry of a group's log. A variant is stored as its position, so add new ones at the end.
#[derive(Debug, Serialize, Deserialize)]
pub enum Command {
    Operate(Operation),
    /// A change to the group's own state. The id only says whom to wake.
    Admin(RequestId, AdminCommand),
}

/// Each has no effect the second time, so none needs a session.
#[derive(Debug, Serialize, Deserialize)]
pub enum AdminCommand {
    /// Goes on to the next configuration.
    Adopt(Config),
    Receive(ShardTransfer),
    /// Deletes a shard that its owner in this configuration has received.
    Release(u64, Shard),
    /// Does nothing, but commits all that is before it (§8).
    Noop,
}
