//! Accepts connections, and keeps their number within the limit.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use labrt::Backend;

use super::budget::{self, Budget};
use super::connection::{Connection, ListenerState};
use super::guard::{Guard, Guarded};
use super::handshake::Greeting;
use super::settings::Settings;
use super::system::{NOT_SIMULATED, spawn};
use super::warnings::Warning;
use crate::{NodeId, Server};

const RETRY_INTERVAL: Duration = Duration::from_millis(20);

/// A bound address that is not yet served. Clients that connect meanwhile wait.
#[derive(Debug)]
pub struct Listener {
    socket: TcpListener,
    address: SocketAddr,
    greeting: Greeting,
    settings: Settings,
}

/// A server on the network. Dropping it closes the listener and every connection.
///
/// Handlers that are still running are left to finish, and their replies go nowhere.
#[derive(Debug)]
pub struct Serving {
    address: SocketAddr,
    stop: Arc<AtomicBool>,
    acceptor: Option<JoinHandle<()>>,
}

impl Listener {
    /// Binds `address` for node `id`. Fails also if the cluster's name is too long, if
    /// `max_connections` is zero, or in the simulator.
    pub fn bind(id: NodeId, address: SocketAddr, settings: &Settings) -> io::Result<Listener> {
        if Backend::current() == Backend::Sim {
            return Err(io::Error::new(ErrorKind::Unsupported, NOT_SIMULATED));
        }
        if settings.max_connections == 0 {
            return Err(io::Error::new(ErrorKind::InvalidInput, "max_connections is zero"));
        }
        let greeting = Greeting::new(id, &settings.cluster)?;
        let socket = TcpListener::bind(address)?;
        let address = socket.local_addr()?;
        Ok(Self { socket, address, greeting, settings: settings.with_usable_timeouts() })
    }

    /// The bound address, with the port that the system chose if 0 was asked for.
    pub fn local_addr(&self) -> SocketAddr {
        self.address
    }

    /// Serves on threads of its own until the result is dropped.
    #[must_use = "the server stops when this is dropped"]
    pub fn serve(self, server: Server) -> Serving {
        self.start(server, None)
    }

    /// Like [`serve`](Self::serve), with the handlers of `members` too, for the callers that
    /// `guard` admits. A client that `guard` takes for a member reaches only those.
    #[must_use = "the server stops when this is dropped"]
    pub fn serve_guarded(self, server: Server, members: Server, guard: Arc<dyn Guard>) -> Serving {
        self.start(server, Some(Guarded { members, guard }))
    }

    fn start(self, server: Server, guarded: Option<Guarded>) -> Serving {
        let Self { socket, address, greeting, settings } = self;
        let shared = Arc::new(ListenerState {
            server,
            guarded,
            greeting,
            settings,
            budget: Budget::new(budget::SERVER, None),
            dropped: Warning::default(),
            too_large: Warning::default(),
            full: Warning::default(),
        });
        let stop = Arc::new(AtomicBool::new(false));
        let acceptor = Acceptor { shared, stop: stop.clone(), served: Vec::new() };
        let acceptor = spawn("rpc listener", move || acceptor.run(socket));
        Serving { address, stop, acceptor: Some(acceptor.expect("cannot start a thread")) }
    }
}

impl Drop for Serving {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::SeqCst);
        let mut address = self.address;
        if address.ip().is_unspecified() {
            let (v4, v6) = (Ipv4Addr::LOCALHOST.into(), Ipv6Addr::LOCALHOST.into());
            address.set_ip(if address.is_ipv4() { v4 } else { v6 });
        }
        // Only a connection wakes `accept`. If ours fails for good, the next client's does it.
        let Some(acceptor) = self.acceptor.take() else { return };
        for _ in 0..50 {
            if acceptor.is_finished()
                || TcpStream::connect_timeout(&address, RETRY_INTERVAL).is_ok()
            {
                return drop(acceptor.join());
            }
            thread::sleep(RETRY_INTERVAL);
        }
    }
}

struct Acceptor {
    shared: Arc<ListenerState>,
    stop: Arc<AtomicBool>,
    /// Oldest first. Weak, so that a socket closes as soon as its thread ends.
    served: Vec<(Weak<Connection>, JoinHandle<()>)>,
}

impl Acceptor {
    fn run(mut self, socket: TcpListener) {
        let failed = Warning::default();
        loop {
            let accepted = socket.accept();
            if self.stop.load(Ordering::SeqCst) {
                break;
            }
            if let Err(error) = accepted.and_then(|(stream, peer)| self.admit(stream, peer)) {
                failed.log(format_args!("cannot accept a connection: {error}"));
                // Threads or file descriptors have run out, and may come back.
                thread::sleep(RETRY_INTERVAL);
            }
        }
        for connection in self.open_connections() {
            connection.close();
        }
        self.served.drain(..).for_each(|(_, thread)| drop(thread.join()));
    }

    fn admit(&mut self, stream: TcpStream, peer: SocketAddr) -> io::Result<()> {
        self.served.retain(|(_, thread)| !thread.is_finished());
        let connection = Arc::new(Connection::new(stream, peer, self.shared.clone()));
        if self.open_connections().count() >= self.shared.settings.max_connections {
            // Sockets that say nothing must not keep members of the cluster out.
            let Some(stranger) = self.open_connections().find(|open| !open.is_greeted()) else {
                connection.drop_because("there are too many connections");
                return Ok(());
            };
            stranger.drop_because("it has sent no greeting, and there are too many connections");
        }
        let weak = Arc::downgrade(&connection);
        self.served.push((weak, spawn("rpc connection", move || connection.serve())?));
        Ok(())
    }

    fn open_connections(&self) -> impl Iterator<Item = Arc<Connection>> {
        let alive = self.served.iter().filter_map(|(connection, _)| connection.upgrade());
        alive.filter(|connection| !connection.is_closed())
    }
}
