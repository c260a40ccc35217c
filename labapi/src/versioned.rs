//! Lab 1: one key-value server whose keys have versions, its clerk, and a lock on that clerk.
//!
//! | the tests call | with | and get |
//! |---|---|---|
//! | `Server::new` | a [`labrpc::Server`], on which to register handlers | any value, which they keep until the test ends |
//! | `Clerk::new` | a [`labrpc::Client`] that reaches the server | a [`Clerk`] |
//! | `Lock::new` | an `Arc<dyn Clerk>`, and the lock's name | a [`Lock`] |

use serde::{Deserialize, Serialize};

/// What a key holds.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Versioned {
    /// The value of the latest put that took effect.
    pub value: String,
    /// How many puts have taken effect on the key.
    pub version: u64,
}

/// Why a put did not take effect, or may not have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum PutError {
    /// The key does not exist, and the put's version is above 0. Nothing has changed.
    #[error("no such key")]
    NoKey,
    /// The key exists, and has another version than the put's. Nothing has changed.
    #[error("wrong version")]
    WrongVersion,
    /// The put was sent more than once, and a copy met another version. An earlier copy may have
    /// taken effect.
    #[error("the put may have taken effect")]
    Maybe,
}

/// A client of the server (1A).
///
/// Each call is one RPC, which the clerk sends again until it has an answer. The tests give a
/// clerk one call at a time.
pub trait Clerk: Send + Sync {
    /// What `key` holds; `None` if no put has created it.
    fn get(&self, key: &str) -> Option<Versioned>;

    /// Sets the value of `key` if `version` is its present version, and raises that by one.
    ///
    /// Version 0 creates the key, which then has version 1.
    fn put(&self, key: &str, value: &str, version: u64) -> Result<(), PutError>;
}

/// One user's handle on a named lock (1B). Of all handles with one name, at most one holds it.
pub trait Lock: Send {
    /// Waits until this handle holds the lock. It is not called on a handle that does.
    fn acquire(&mut self);

    /// Frees the lock. It is called only on the handle that holds it.
    fn release(&mut self);
}
