//! The contract between the tests and a solution.
//!
//! - Lab 1 implements one server, its clerk and a lock, which are in [`versioned`].
//! - Lab 2 implements [`Raft`], built from a [`RaftSetup`]. Its peers exchange the paper's RPCs,
//!   which are in [`rpc`], and hand committed entries to the service as [`Apply`] messages.
//! - Lab 3 implements [`KvServer`], built from a [`KvSetup`], and its client, [`Clerk`].
//! - Lab 4 implements a controller and groups of servers, which are in [`shards`].
//! - Parts 2E, 3C and 4C are optional: each [`Feature`] has methods with defaults, or a setting.
//!
//! "The paper" is Ongaro and Ousterhout, *In Search of an Understandable Consensus Algorithm
//! (Extended Version)*, 2014.

mod kv;
mod numbers;
mod optional;
mod raft;
pub mod rpc;
pub mod shards;
pub mod versioned;

pub use kv::{Clerk, KvError, KvServer, KvSetup, MAX_WRITE_SIZE};
pub use labrpc::{Bytes, NodeId};
pub use numbers::{Index, Term};
pub use optional::{Feature, Membership, Refusal};
pub use raft::{Apply, NotLeader, Raft, RaftSetup, Slot, State, WireFormat};

/// Why a server could not start: most often, it cannot read what its persister holds.
pub type StartError = Box<dyn std::error::Error + Send + Sync>;
