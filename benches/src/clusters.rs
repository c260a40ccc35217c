//! Clusters of the reference on a network without faults.

use std::sync::Arc;

use labapi::{Apply, Bytes, Clerk, Index, KvSetup, NodeId, Raft, RaftSetup};
use labrpc::{Network, Server};
use labrt::channel::{self, Receiver};
use labrt::sync::{Condvar, Mutex};
use labrt::thread::{self, sleep};
use labrt::time::Duration;
use persister::Persister;

const COMMAND: Bytes = Bytes::from_static(b"sixteen bytes...");

struct Member {
    raft: Arc<raft::Peer>,
    applied: Receiver<Apply>,
    server: Server,
    persister: Persister,
}

fn start_member(network: &Network, id: NodeId, size: usize) -> Member {
    let (server, persister) = (Server::new(), Persister::new());
    let (apply, applied) = channel::bounded(0);
    let peers = (0..size).map(|to| network.client(id, NodeId(to))).collect();
    let setup = RaftSetup::new(id, peers, server.clone(), persister.clone(), apply);
    let raft = Arc::new(raft::Peer::new(setup).expect("an empty persister opens"));
    network.add_server(id, server.clone());
    Member { raft, applied, server, persister }
}

/// How far a service has come. A waiter sleeps in the slot of its index, so few wake in vain.
struct Progress {
    applied: Mutex<Index>,
    slots: Vec<Condvar>,
}

impl Progress {
    fn slot(&self, index: Index) -> &Condvar {
        &self.slots[index.0 as usize % self.slots.len()]
    }

    fn reach(&self, apply: &Apply) {
        *self.applied.lock() = apply.slot().index;
        match apply {
            Apply::Snapshot { .. } => self.slots.iter().for_each(Condvar::notify_all),
            _ => self.slot(apply.slot().index).notify_all(),
        }
    }

    fn wait_for(&self, index: Index) {
        self.slot(index).wait_while(&mut self.applied.lock(), |applied| *applied < index);
    }
}

/// Raft peers whose services only note how far they have come.
pub struct RaftCluster {
    /// For cutting a peer off.
    pub network: Network,
    peers: Vec<(Arc<raft::Peer>, Arc<Progress>)>,
}

impl RaftCluster {
    /// Starts `size` peers.
    pub fn new(size: usize) -> Self {
        let network = Network::new();
        let start = |id| {
            let Member { raft, applied, .. } = start_member(&network, NodeId(id), size);
            let slots = (0..1024).map(|_| Condvar::new()).collect();
            let progress = Arc::new(Progress { applied: Mutex::default(), slots });
            let service = progress.clone();
            thread::spawn(move || applied.iter().for_each(|apply| service.reach(&apply)));
            (raft, progress)
        };
        let peers = (0..size).map(start).collect();
        Self { network, peers }
    }

    /// Waits for a leader.
    pub fn leader(&self) -> NodeId {
        loop {
            match self.peers.iter().position(|(raft, _)| raft.state().is_leader) {
                Some(leader) => return NodeId(leader),
                None => sleep(Duration::from_millis(10)),
            }
        }
    }

    /// Starts `count` commands of 16 bytes, and waits until `leader` has applied the last.
    pub fn commit(&self, leader: NodeId, count: u64) -> Index {
        let start = |_| self.peers[leader.0].0.start(COMMAND).expect("the leader stays").index;
        let last = (0..count).map(start).max().unwrap_or_default();
        self.wait_for(leader, last);
        last
    }

    /// Waits until `node` has applied `index`.
    pub fn wait_for(&self, node: NodeId, index: Index) {
        self.peers[node.0].1.wait_for(index);
    }

    /// Gives `node` a snapshot of `size` bytes up to `index`.
    pub fn compact(&self, node: NodeId, index: Index, size: usize) {
        self.wait_for(node, index);
        self.peers[node.0].0.snapshot(index, vec![7; size].into());
    }
}

/// Three KV servers.
pub struct KvService {
    network: Network,
    _servers: Vec<kvraft::Server>,
}

impl KvService {
    const SIZE: usize = 3;

    /// Starts the servers, and waits until they answer.
    pub fn new(max_raft_state: Option<usize>) -> Self {
        Self::with(|setup| setup.max_raft_state = max_raft_state)
    }

    /// The same with any settings.
    pub fn with(settings: impl Fn(&mut KvSetup)) -> Self {
        let network = Network::new();
        let start = |id| {
            let Member { raft, applied, server, persister } =
                start_member(&network, id, Self::SIZE);
            let mut setup = KvSetup::new(id, raft, applied, server, persister);
            settings(&mut setup);
            kvraft::Server::new(setup).expect("an empty persister opens")
        };
        let servers = (0..Self::SIZE).map(NodeId).map(start).collect();
        let service = Self { network, _servers: servers };
        service.clerk().get("").expect("a get succeeds");
        service
    }

    /// A new clerk.
    pub fn clerk(&self) -> kvraft::Clerk {
        let to_server = |to| self.network.client(NodeId(Self::SIZE), NodeId(to));
        kvraft::Clerk::new((0..Self::SIZE).map(to_server).collect())
    }
}
