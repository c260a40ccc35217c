//! A group that serves shards (4B and 4C): its RPCs, and the commands in its log.
//!
//! A shard that leaves goes into an outbox, from which it is fetched or pushed. Once its next
//! owner has committed it, it is *released*: deleted, or in a design without 4C, left alone.

mod clerk;
mod clerk_table;
mod handover;
mod jobs;
mod server;
mod state;

use std::collections::BTreeMap;

pub use clerk::Clerk;
use labapi::NodeId;
use labapi::shards::{Config, GroupId, Shard};
use labrpc::{Client, Request};
use serde::{Deserialize, Serialize};
pub use server::Server;

use self::clerk_table::ClerkTable;
use super::Reply;
use crate::kv::Operation;

/// One shard's contents.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Store {
    values: BTreeMap<String, String>,
    /// Empty if the design has one table for the whole group.
    clerks: ClerkTable,
}

/// The shards that go from one group to another as configuration `number` begins.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Batch {
    number: u64,
    shards: Vec<Shard>,
}

/// The contents of a batch.
#[derive(Serialize, Deserialize)]
struct ShardTransfer {
    number: u64,
    stores: BTreeMap<Shard, Store>,
    /// Empty if the design has a table for each shard.
    clerks: ClerkTable,
}

/// Another group, with its addresses, which the configuration loses if it leaves.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Contact {
    group: GroupId,
    addresses: Vec<NodeId>,
}

impl Contact {
    fn of_owner(config: &Config, shard: Shard) -> Option<Self> {
        let group = config.owner(shard)?;
        Some(Self { group, addresses: config.groups.get(&group)?.clone() })
    }

    fn clients<'a>(&self, servers: &'a BTreeMap<NodeId, Client>) -> Vec<&'a Client> {
        self.addresses.iter().map(|address| &servers[address]).collect()
    }
}

#[derive(Serialize, Deserialize)]
enum Command {
    Serve(Operation),
    Adopt(Config),
    Install(ShardTransfer),
    /// The next owner has committed these.
    Release(Batch),
    /// The last owner has released these.
    Settle(Batch),
    /// Does nothing but commit the entries of earlier terms.
    Noop,
}

/// From a clerk.
#[derive(Serialize, Deserialize)]
struct Serve(Operation);

/// The same with the number of the clerk's configuration.
#[derive(Serialize, Deserialize)]
struct ServeIn(u64, Operation);

/// From a new owner that pulls.
#[derive(Serialize, Deserialize)]
struct Fetch(Batch);

/// From a new owner that has committed what it pulled.
#[derive(Serialize, Deserialize)]
struct Confirm(Batch);

/// From an old owner that pushes.
#[derive(Serialize, Deserialize)]
struct Push(ShardTransfer);

impl Request for Serve {
    /// The value for a get, and an empty string for a write.
    type Reply = Reply<String>;
    const METHOD: &'static str = "Serve";
}

impl Request for ServeIn {
    type Reply = Reply<String>;
    const METHOD: &'static str = "ServeIn";
}

impl Request for Fetch {
    type Reply = Reply<ShardTransfer>;
    const METHOD: &'static str = "Fetch";
}

impl Request for Confirm {
    type Reply = Reply<()>;
    const METHOD: &'static str = "Confirm";
}

impl Request for Push {
    type Reply = Reply<()>;
    const METHOD: &'static str = "Push";
}
