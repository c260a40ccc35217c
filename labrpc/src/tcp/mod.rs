//! Only for `kvnode`: the same [`Client`] and [`Server`](crate::Server), between real processes.
//!
//! ```
//! use labrpc::{NodeId, Request, Server, tcp};
//!
//! #[derive(serde::Serialize, serde::Deserialize)]
//! struct Add(u32, u32);
//!
//! impl Request for Add {
//!     type Reply = u32;
//!     const METHOD: &'static str = "Add";
//! }
//!
//! let settings = tcp::Settings::new("example");
//! let listener = tcp::Listener::bind(NodeId(0), "127.0.0.1:0".parse()?, &settings)?;
//! let client = tcp::client(NodeId(0), listener.local_addr(), &settings);
//! let server = Server::new();
//! server.register(|Add(a, b)| a + b);
//! let _serving = listener.serve(server);
//! assert_eq!(client.call(&Add(2, 3)), Ok(5));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! There is no authentication and no encryption. A request is never sent twice.

// Sockets block, so this module uses the system's threads, locks and clock. Only handlers and
// reply callbacks run on labrt's threads.

mod budget;
mod calls;
mod connection;
mod dialer;
mod frame;
mod guard;
mod handshake;
mod inbox;
mod listener;
mod outbox;
mod settings;
mod system;
mod warnings;

use std::net::SocketAddr;
use std::sync::Arc;

use labrt::Backend;

pub use self::guard::Guard;
pub use self::listener::{Listener, Serving};
pub use self::settings::Settings;
use self::system::NOT_SIMULATED;
use crate::{Client, NodeId};

/// The most bytes that an encoded request or reply may have over TCP. With a peer of release 1.0,
/// the limit is the mock network's [`MAX_MESSAGE_SIZE`](crate::MAX_MESSAGE_SIZE).
pub const MAX_MESSAGE_SIZE: u64 = crate::MAX_TCP_MESSAGE_SIZE;

/// A client of node `id` at `address`. It connects on first use, and again after a loss.
///
/// [`Client::call_async`] never waits for the network. Dropping the last clone closes the
/// connection, and calls still under way fail with [`Error::Lost`](crate::Error::Lost).
///
/// A request is very large if it has over 64 MiB, or an [`uncopied`](crate::codec::uncopied) field
/// of over 1 MiB. While one is under way, another of its method fails at once with `Lost`.
///
/// Panics in the simulator.
#[track_caller]
pub fn client(id: NodeId, address: SocketAddr, settings: &Settings) -> Client {
    assert!(Backend::current() != Backend::Sim, "{NOT_SIMULATED}");
    Client::new(id, dialer::Dialer::start(id, address, settings.with_usable_timeouts(), None))
}

/// Like [`client`], but no call uses a connection until `guard` has accepted the server on it.
/// Calls to a server that it refuses fail with [`Error::Lost`](crate::Error::Lost).
#[track_caller]
pub fn guarded_client(
    id: NodeId,
    address: SocketAddr,
    settings: &Settings,
    guard: Arc<dyn Guard>,
) -> Client {
    assert!(Backend::current() != Backend::Sim, "{NOT_SIMULATED}");
    let settings = settings.with_usable_timeouts();
    Client::new(id, dialer::Dialer::start(id, address, settings, Some(guard)))
}
