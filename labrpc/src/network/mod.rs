//! The mock network, as its owner controls it.

mod delivery;
mod faults;
mod message;
mod topology;

use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError};
use std::{fmt, mem};

use labrt::Node;
use labrt::harness::Authority;
use labrt::sync::Mutex;
use labrt::time::Duration;

use self::delivery::{Link, Observer, State, Wire};
pub use self::faults::{Faults, InvalidFaults};
pub(crate) use self::message::CallInfo;
pub use self::message::{DropReason, Message, MessageKind, Stage, Verdict};
pub use self::topology::Traffic;
use self::topology::{Endpoint, Topology};
use crate::{Client, NodeId, Server};

/// For tests only: a mock network. Dropping it removes all its servers.
///
/// Your own unit tests may make one. A solution that does fails the lab's tests.
///
/// A link carries messages in one direction. A call needs the link there for its request and the
/// link back for its reply, each open both when the message leaves and when it arrives.
pub struct Network {
    wire: Arc<Wire>,
}

impl Network {
    /// A network with every link open and [reliable](Faults::reliable).
    #[track_caller]
    pub fn new() -> Self {
        Self::with(Authority::claim("Network::new"), None)
    }

    /// Like [`new`](Self::new), with an observer that is told of each [`Stage`] of each message.
    #[track_caller]
    pub fn observed(observer: impl Fn(&Message, Stage) + Send + Sync + 'static) -> Self {
        Self::with(Authority::claim("Network::observed"), Some(Arc::new(observer)))
    }

    fn with(authority: Authority, observer: Option<Observer>) -> Self {
        let topology = Topology::new(Faults::reliable());
        let state = State {
            topology,
            filter: None,
            held: BTreeMap::new(),
            messages_sent: 0,
            is_closed: false,
        };
        let node = Node::new("the network");
        let (state, observer) = (Mutex::new(state), observer.into());
        Self { wire: Arc::new(Wire { state, observer, node, authority }) }
    }

    /// A client at `from` that calls whichever server is at `to` when a request arrives.
    pub fn client(&self, from: NodeId, to: NodeId) -> Client {
        let life = self.topology(|topology| topology.life(from));
        Client::new(to, Link { wire: self.wire.clone(), from, life, to })
    }

    /// Puts `server` at `id`. Panics if one is there: [remove](Self::remove_server) that first.
    #[track_caller]
    pub fn add_server(&self, id: NodeId, server: Server) {
        self.topology(|topology| {
            let place = &mut topology.endpoint(id).server;
            assert!(place.is_none(), "there is already a server at {id}");
            *place = Some(server);
        });
    }

    /// Takes the machine at `id` off the network, and drops its handlers.
    ///
    /// Nothing more leaves it: neither replies from handlers that are still running, nor calls
    /// from the clients made for it so far. A restarted machine needs new ones.
    pub fn remove_server(&self, id: NodeId) {
        if let Some(server) = self.topology(|topology| topology.endpoint(id).remove_server()) {
            server.close();
        }
    }

    /// Sets the faults of every link that has none of its own.
    pub fn set_faults(&self, faults: Faults) -> Result<(), InvalidFaults> {
        faults.check()?;
        self.topology(|topology| topology.faults = faults);
        Ok(())
    }

    /// Sets the faults for messages from `from` to `to`.
    pub fn set_link_faults(
        &self,
        from: NodeId,
        to: NodeId,
        faults: Faults,
    ) -> Result<(), InvalidFaults> {
        faults.check()?;
        self.topology(|topology| topology.link_faults.insert((from, to), faults));
        Ok(())
    }

    /// Gives every link the network's faults again.
    pub fn clear_link_faults(&self) {
        self.topology(|topology| topology.link_faults.clear());
    }

    /// Stops all messages to and from `id`.
    pub fn isolate(&self, id: NodeId) {
        self.topology(|topology| topology.isolated.insert(id));
    }

    /// Undoes [`isolate`](Self::isolate).
    pub fn rejoin(&self, id: NodeId) {
        self.topology(|topology| topology.isolated.remove(&id));
    }

    /// Stops messages from `from` to `to`. The other direction stays as it is.
    pub fn cut(&self, from: NodeId, to: NodeId) {
        self.topology(|topology| topology.cut_links.insert((from, to)));
    }

    /// Undoes [`cut`](Self::cut).
    pub fn mend(&self, from: NodeId, to: NodeId) {
        self.topology(|topology| topology.cut_links.remove(&(from, to)));
    }

    /// Replaces all cuts: two listed nodes can reach each other only if they share a group.
    ///
    /// A node in two groups is a bridge between them. A node in none can reach everyone.
    pub fn partition(&self, groups: &[&[NodeId]]) {
        let listed = groups.concat();
        let together = |a, b| groups.iter().any(|group| group.contains(a) && group.contains(b));
        let pairs = listed.iter().flat_map(|a| listed.iter().map(move |b| (a, b)));
        let cuts = pairs.filter(|(a, b)| !together(*a, *b)).map(|(a, b)| (*a, *b)).collect();
        self.topology(|topology| topology.cut_links = cuts);
    }

    /// Opens every link.
    pub fn heal(&self) {
        self.topology(|topology| {
            topology.isolated.clear();
            topology.cut_links.clear();
        });
    }

    /// Whether the link from `from` to `to` is open.
    pub fn is_open(&self, from: NodeId, to: NodeId) -> bool {
        self.topology(|topology| topology.is_open(from, to))
    }

    /// Has `filter` judge each message that leaves on an open link, in place of any earlier filter.
    pub fn set_filter(&self, filter: impl Fn(&Message) -> Verdict + Send + Sync + 'static) {
        let _earlier = self.wire.state.lock().filter.replace(Arc::new(filter));
    }

    /// Removes the filter. What it holds stays held.
    pub fn clear_filter(&self) {
        let _earlier = self.wire.state.lock().filter.take();
    }

    /// The messages that the filter holds, oldest first.
    pub fn held(&self) -> Vec<Message> {
        self.wire.state.lock().held.values().map(|packet| packet.message.clone()).collect()
    }

    /// Lets a held message arrive now, and says whether it was held.
    pub fn release(&self, message: &Message) -> bool {
        let packet = self.wire.state.lock().held.remove(&message.id);
        packet.map(|packet| self.wire.arrive(packet)).is_some()
    }

    /// Lets a copy of a held request arrive now, and returns the copy. The request stays held.
    pub fn release_copy(&self, request: &Message) -> Option<Message> {
        self.wire.repeat(request.id)
    }

    /// Loses a held message, which fails its call, and says whether it was held.
    pub fn discard(&self, message: &Message) -> bool {
        let packet = self.wire.state.lock().held.remove(&message.id);
        packet.map(|packet| self.wire.lose(packet, DropReason::Filter, Duration::ZERO)).is_some()
    }

    /// The calls made so far to the address `id`.
    pub fn traffic_to(&self, id: NodeId) -> Traffic {
        self.topology(|topology| topology.endpoint(id).traffic)
    }

    /// All calls made so far.
    pub fn traffic(&self) -> Traffic {
        self.topology(|topology| {
            topology.endpoints().fold(Traffic::default(), |total, endpoint| Traffic {
                rpcs: total.rpcs + endpoint.traffic.rpcs,
                bytes: total.bytes + endpoint.traffic.bytes,
            })
        })
    }

    fn topology<T>(&self, work: impl FnOnce(&mut Topology) -> T) -> T {
        work(&mut self.wire.state.lock().topology)
    }
}

impl Default for Network {
    fn default() -> Self {
        Self::new()
    }
}

/// Handlers, filters and observers may own clients, which own the wire. This breaks those cycles.
impl Drop for Network {
    fn drop(&mut self) {
        let _observer = self.wire.observer.write().unwrap_or_else(PoisonError::into_inner).take();
        let mut state = self.wire.state.lock();
        state.is_closed = true;
        let endpoints = state.topology.endpoints();
        let servers: Vec<Server> = endpoints.filter_map(Endpoint::remove_server).collect();
        let _dropped_without_the_lock = (state.filter.take(), mem::take(&mut state.held));
        drop(state);
        servers.iter().for_each(Server::close);
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Network").finish_non_exhaustive()
    }
}
