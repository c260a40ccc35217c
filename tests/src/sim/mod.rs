//! A solution on a mock network: the lab, its clusters and their faults, and the services on top.
//!
//! [`cluster`] knows of Raft peers alone. [`kv`] and [`sharded`] put servers on them, and add
//! clerks. [`versioned`] is one server with no Raft.

mod background;
mod cluster;
mod kv;
mod lab;
mod logger;
mod memory;
mod sharded;
mod solution;
mod versioned;

pub(crate) use self::background::BackgroundClerk;
pub use self::background::PendingCall;
pub(crate) use self::cluster::{Application, Gap, NodeHandles, Stalls, Switch};
pub use self::cluster::{Cluster, ClusterBuilder};
pub use self::kv::{KvClient, KvCluster, Workload};
pub use self::lab::{Lab, Options, Task};
pub use self::memory::MeasuringAllocator;
pub use self::sharded::{Admin, ShardCluster};
pub use self::solution::Solution;
pub use self::versioned::{LockHandle, VersionedClient, VersionedServer};
