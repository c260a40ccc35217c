//! The same [`Client`] and [`Server`](crate::Server), between real processes.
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
mod handshake;
mod listener;
mod warnings;

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpStream};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use labrt::Backend;

pub use self::listener::{Listener, Serving};
use crate::{Client, NodeId};

const NOT_SIMULATED: &str = "the simulator cannot run sockets; use labrpc::Network";

/// How clients and listeners behave. Give every member of a cluster the same settings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// A name of at most 255 bytes that both sides must share. It is not a secret.
    pub cluster: String,
    /// The most connections that a listener keeps open. The default is 256.
    pub max_connections: usize,
    /// When a call fails with [`Error::Timeout`](crate::Error::Timeout). The default is 10 s.
    pub call_timeout: Duration,
    /// How long a peer may send nothing, or read nothing, before its connection is dropped. A
    /// slow handler does not count. The default is 5 s.
    pub stall_timeout: Duration,
}

impl Settings {
    /// The default settings for `cluster`.
    pub fn new(cluster: impl Into<String>) -> Self {
        Self {
            cluster: cluster.into(),
            max_connections: 256,
            call_timeout: Duration::from_secs(10),
            stall_timeout: Duration::from_secs(5),
        }
    }

    /// Sockets refuse a timeout of zero, and timers would spin on it.
    fn with_usable_timeouts(&self) -> Self {
        let least = Duration::from_millis(1);
        Self {
            call_timeout: self.call_timeout.max(least),
            stall_timeout: self.stall_timeout.max(least),
            ..self.clone()
        }
    }
}

/// A client of node `id` at `address`. It connects on first use, and again after a loss.
///
/// [`Client::call_async`] never waits for the network. Dropping the last clone closes the
/// connection, and calls still under way fail with [`Error::Lost`](crate::Error::Lost).
///
/// Panics in the simulator.
#[track_caller]
pub fn client(id: NodeId, address: SocketAddr, settings: &Settings) -> Client {
    assert!(Backend::current() != Backend::Sim, "{NOT_SIMULATED}");
    Client::new(id, dialer::Dialer::start(id, address, settings.with_usable_timeouts()))
}

fn configure(stream: &TcpStream, stall_timeout: Duration) -> io::Result<()> {
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(stall_timeout))?;
    stream.set_write_timeout(Some(stall_timeout))
}

/// Says why a connection ended, more plainly than the system does.
fn explain(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::WouldBlock | ErrorKind::TimedOut => "the peer stalled".into(),
        ErrorKind::UnexpectedEof => "the peer closed the connection".into(),
        _ => error.to_string(),
    }
}

fn invalid(problem: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, problem.into())
}

fn spawn(name: &str, body: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    thread::Builder::new().name(name.into()).spawn(body)
}

/// Destructors take these locks too, and must not panic a second time.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
