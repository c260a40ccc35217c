//! What nearly every test needs. A file of tests imports this, and then any [steps](super::steps).

pub use std::sync::Arc;
pub use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

pub use labapi::rpc::*;
pub use labapi::shards::{Config, GroupId, SHARDS, Shard};
pub use labapi::{Bytes, Feature, Index, Membership, NodeId, Refusal, Slot, State, Term};
pub use labrpc::{Faults, Message, MessageKind, Verdict};
pub use labrt::rand::{IndexedRandom, SliceRandom, random_bool, random_range, rng};
pub use labrt::thread::sleep;
pub use labrt::time::{Duration, Instant};
pub use persister::Phase;

pub use super::declare::aimed_at;
pub use crate::model::limits::*;
pub use crate::model::{
    ClusterId, Endpoint, LinkFault, MIB, ODD_TEXT, binary, every_byte, key_in, large_key_in,
    large_value, list, long_key, padded, snapshot_of,
};
pub use crate::{
    Admin, Cluster, ClusterBuilder, Failure, KvClient, KvCluster, Lab, PendingCall, PlayedLeader,
    Rule, Script, Sent, ShardCluster, Task, Workload, ensure, ms, scenarios, secs,
};
