//! The key-value service of lab 3.

use std::fmt;
use std::sync::Arc;

use labrpc::{Bytes, NodeId, Server};
use labrt::channel::Receiver;
use persister::Persister;

use crate::{Apply, Feature, Raft};

/// The most bytes that a write's key and value may have together. The lab's tests stay far below it.
///
/// An entry must fit in one message, and this leaves 4 KiB for the rest of that message.
#[doc(hidden)]
pub const MAX_WRITE_SIZE: usize = labrpc::MAX_MESSAGE_SIZE - 4 * 1024;

/// One server of the service. Clerks reach it through the handlers that it registers.
pub trait KvServer: Send + Sync {
    /// Ends the server's threads, without waiting for them. Whoever built its Raft kills that.
    fn kill(&self);

    /// Whether the server has an optional feature. Those of 3C and 4C concern it.
    fn supports(&self, _feature: Feature) -> bool {
        false
    }

    /// Only for `kvnode dump`: every key with its value's text, in any order, as of the last entry
    /// that this server has applied. `None` means that the solution cannot list them.
    fn contents(&self) -> Option<Vec<(String, Bytes)>> {
        None
    }
}

/// All that a KV server is built from.
///
/// The last two fields are only for `kvnode`. The tests never set them, and a solution may ignore
/// them.
#[non_exhaustive]
pub struct KvSetup {
    /// Which server this is.
    pub id: NodeId,
    /// This server's Raft peer, already running.
    pub raft: Arc<dyn Raft>,
    /// The other end of that peer's apply channel.
    pub applied: Receiver<Apply>,
    /// Where to register handlers for the clerks' RPCs.
    pub server: Server,
    /// Raft's persister. Read the snapshot and the state's size from it; leave writing to Raft.
    pub persister: Persister,
    /// Take a snapshot when Raft's state reaches this many bytes. With `None`, never take one.
    pub max_raft_state: Option<usize>,
    /// Whether to serve gets by [`Raft::read_index`], with no entry in the log (3C).
    pub read_index: bool,

    /// Only for `kvnode`: whether a large store may let Raft's state grow past `max_raft_state`, in
    /// proportion to the size of its last snapshot.
    pub spaces_snapshots: bool,
    /// Only for `kvnode`: refuse a write that would take the keys and values past about this many
    /// bytes.
    pub max_store: Option<u64>,
}

impl KvSetup {
    /// Gathers the parts, with no snapshots and no ReadIndex; see the fields for their meaning.
    pub fn new(
        id: NodeId,
        raft: Arc<dyn Raft>,
        applied: Receiver<Apply>,
        server: Server,
        persister: Persister,
    ) -> Self {
        Self {
            id,
            raft,
            applied,
            server,
            persister,
            max_raft_state: None,
            read_index: false,
            spaces_snapshots: false,
            max_store: None,
        }
    }
}

impl fmt::Debug for KvSetup {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("KvSetup")
            .field("id", &self.id)
            .field("max_raft_state", &self.max_raft_state)
            .finish_non_exhaustive()
    }
}

/// A client of the service, built from one [`labrpc::Client`] for each server.
///
/// Each call keeps trying until it has an answer. It takes effect exactly once, at some moment
/// between the call and its return. Lost messages and dead servers are never an error.
pub trait Clerk: Send {
    /// The value of `key`; empty if it was never written.
    fn get(&mut self, key: &str) -> Result<String, KvError>;

    /// Replaces the value of `key`.
    fn put(&mut self, key: &str, value: &str) -> Result<(), KvError>;

    /// Adds `value` to the end of the value of `key`.
    fn append(&mut self, key: &str, value: &str) -> Result<(), KvError>;
}

/// Why a clerk gave up. None of these arises in the lab's tests.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KvError {
    /// The service has forgotten this clerk, and cannot tell whether it already made the write.
    #[error("the session has expired, so the outcome of the write is unknown")]
    SessionExpired,
    /// The call can never succeed: it is too large, say, or the server speaks another protocol.
    #[error(transparent)]
    Rpc(#[from] labrpc::Error),
    /// Only for `kvnode`: the write would take the store past [`KvSetup::max_store`].
    #[error("the store is full: its limit is {0} bytes. Put shorter values to make room")]
    StoreFull(u64),
}
