//! Typed RPC over a mock network that loses, delays, repeats and reorders messages.
//!
//! ```
//! use labrpc::{Error, Network, NodeId, Request, Server};
//! use serde::{Deserialize, Serialize};
//!
//! #[derive(Serialize, Deserialize)]
//! struct Add(u32, u32);
//!
//! impl Request for Add {
//!     type Reply = u32;
//!     const METHOD: &'static str = "Add";
//! }
//!
//! labrt::Runtime::sim(1).run(|| {
//!     let server = Server::new();
//!     server.register(|Add(a, b)| a + b);
//!     let network = Network::new();
//!     network.add_server(NodeId(0), server);
//!
//!     let client = network.client(NodeId(1), NodeId(0));
//!     assert_eq!(client.call(&Add(2, 3)), Ok(5));
//!     network.isolate(NodeId(0));
//!     assert_eq!(client.call(&Add(2, 3)), Err(Error::Lost));
//! }).unwrap();
//! ```
//!
//! Values always cross as bytes. Each request is handled on a thread of its own, so calls may
//! overtake each other and handlers may block. A call always returns, unless its handler never
//! does. A failed call may still have been handled, or may be handled later.
//!
//! | who needs it | items |
//! |---|---|
//! | a solution | [`Request`], [`Client`], [`Server::register`], [`Error`] and [`codec`] |
//! | tests only | [`Network`], with its faults, filters and observers |
//! | `kvnode` only | `tcp`, which carries the same calls between real processes; [`codec::uncopied`] |

mod client;
pub mod codec;
mod error;
mod network;
mod server;
#[cfg(not(loom))]
pub mod tcp;

use std::fmt;

pub use bytes::Bytes;
pub use client::Client;
pub use error::Error;
pub use network::{
    DropReason, Faults, InvalidFaults, Message, MessageKind, Network, Stage, Traffic, Verdict,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
pub use server::Server;

/// The most bytes that an encoded request or reply may have on a [`Network`]. TCP has a limit of
/// its own, `tcp::MAX_MESSAGE_SIZE`.
pub const MAX_MESSAGE_SIZE: usize = 64 << 20;

const MAX_TCP_MESSAGE_SIZE: u64 = 4 << 30;

/// A value that can be sent to a [`Server`].
pub trait Request: Serialize + DeserializeOwned + 'static {
    /// What the handler answers.
    type Reply: Serialize + DeserializeOwned + Send + 'static;

    /// The name that picks the handler. No two request types of one server may share it.
    const METHOD: &'static str;
}

/// An address on a network, shown as `n0`, `n1` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NodeId(pub usize);

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "n{}", self.0)
    }
}
