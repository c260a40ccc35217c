//! The sharded key-value service of lab 4.
//!
//! A *controller* says which Raft group owns each shard of the keys. Its servers are built from a
//! [`KvSetup`], and called through a [`ControllerClerk`]. A group's servers are built from a
//! [`ShardSetup`], and called through a [`Clerk`](crate::Clerk) that is built from a [`Directory`].
//! Both kinds of server implement [`KvServer`](crate::KvServer).

use std::collections::BTreeMap;
use std::fmt;

use labrpc::{Client, NodeId};
use serde::{Deserialize, Serialize};

use crate::{KvError, KvSetup};

/// How many shards there are.
pub const SHARDS: usize = 10;

/// A part of the keys, numbered from 0 to [`SHARDS`] − 1. It shows as `s3`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Shard(pub usize);

impl Shard {
    /// The shard of `key`: its first byte modulo [`SHARDS`]. The empty key is in shard 0.
    pub fn of(key: &str) -> Shard {
        Shard(usize::from(key.bytes().next().unwrap_or(0)) % SHARDS)
    }

    /// Every shard, in order.
    pub fn all() -> impl Iterator<Item = Shard> + Clone {
        (0..SHARDS).map(Shard)
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "s{}", self.0)
    }
}

/// Names a Raft group. To the controller any number will do, 0 too. It shows as `g2`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct GroupId(pub u64);

impl fmt::Display for GroupId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "g{}", self.0)
    }
}

/// Some groups, each with its servers' addresses in a [`Directory`].
pub type Groups = BTreeMap<GroupId, Vec<NodeId>>;

/// Who owns what. The default is configuration 0, which has no groups.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Config {
    /// How many changes have led to it.
    pub number: u64,
    /// Each shard's group. There is `None` only while there are no groups.
    pub owners: [Option<GroupId>; SHARDS],
    /// The groups that have joined and not left, even if they own nothing.
    pub groups: Groups,
}

impl Config {
    /// The group that owns `shard`, if one does.
    pub fn owner(&self, shard: Shard) -> Option<GroupId> {
        *self.owners.get(shard.0)?
    }

    /// The shards that `group` owns, in order.
    pub fn shards_of(&self, group: GroupId) -> impl Iterator<Item = Shard> {
        Shard::all().filter(move |&shard| self.owner(shard) == Some(group))
    }
}

/// A client of the controller, built from one [`Client`] for each of its servers.
///
/// As with a [`Clerk`](crate::Clerk), each call keeps trying, and takes effect exactly once. Each
/// but `query` adds one configuration.
pub trait ControllerClerk: Send {
    /// Adds `groups`, and evens out the loads by moving as few shards as can be.
    fn join(&mut self, groups: Groups) -> Result<(), KvError>;

    /// Removes `groups`, and evens out the loads in the same way.
    fn leave(&mut self, groups: &[GroupId]) -> Result<(), KvError>;

    /// Gives `shard` to `group`, and changes nothing else.
    fn move_shard(&mut self, shard: Shard, group: GroupId) -> Result<(), KvError>;

    /// The configuration with `number`. With `None`, or a number yet to come, it is the latest.
    fn query(&mut self, number: Option<u64>) -> Result<Config, KvError>;
}

/// How a clerk or a server finds the rest of the service.
#[non_exhaustive]
pub struct Directory {
    /// The only way to the controller.
    pub controller: Box<dyn ControllerClerk>,
    /// A client for each address that a [`Config`] can name.
    pub servers: BTreeMap<NodeId, Client>,
}

impl Directory {
    /// Gathers the parts; see the fields for their meaning.
    pub fn new(controller: Box<dyn ControllerClerk>, servers: BTreeMap<NodeId, Client>) -> Self {
        Self { controller, servers }
    }
}

impl fmt::Debug for Directory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Directory").field("servers", &self.servers).finish_non_exhaustive()
    }
}

/// All that a server of a group is built from.
#[derive(Debug)]
#[non_exhaustive]
pub struct ShardSetup {
    /// The group that it belongs to, which may be yet to join.
    pub group: GroupId,
    /// Its Raft and the rest, as in lab 3. `id` counts within the group. Clerks and other groups
    /// both call `server`.
    pub kv: KvSetup,
    /// Its own way to the controller and to other groups.
    pub directory: Directory,
}

impl ShardSetup {
    /// Gathers the parts; see the fields for their meaning.
    pub fn new(group: GroupId, kv: KvSetup, directory: Directory) -> Self {
        Self { group, kv, directory }
    }
}
