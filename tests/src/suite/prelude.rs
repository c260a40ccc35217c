//! What nearly every test needs. A file of tests imports this, and then any [steps](super::steps).

pub(super) use std::sync::Arc;
pub(super) use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

pub(super) use labapi::rpc::*;
pub(super) use labapi::shards::{Config, GroupId, SHARDS, Shard};
pub(super) use labapi::{Bytes, Feature, Index, Membership, NodeId, Refusal, Slot, State, Term};
pub(super) use labrpc::{Faults, Message, MessageKind, Verdict};
pub(super) use labrt::rand::{IndexedRandom, SliceRandom, random_bool, random_range, rng};
pub(super) use labrt::thread::sleep;
pub(super) use labrt::time::{Duration, Instant};
pub(super) use persister::Phase;

pub(super) use crate::check::{Nodes, Pace, progress};
pub(super) use crate::model::limits::*;
pub(super) use crate::model::{
    ClusterId, Endpoint, LinkFault, MIB, ODD_TEXT, binary, every_byte, key_in, list, long_key,
    padded, snapshot_of, value_in,
};
pub(super) use crate::{
    Admin, Cluster, ClusterBuilder, Failure, KvClient, KvCluster, Lab, PendingCall, PlayedLeader,
    Rule, Script, ShardCluster, Task, Workload, ensure, ms, secs,
};
