//! One running [`Peer`], whose three threads leave a model one more besides its own.

use labapi::{Apply, NodeId, Raft, RaftSetup};
use labrpc::{Client, Network, Server};
use labrt::channel::{self, Receiver};
use labrt::time::Duration;
use labrt::{Node, model, thread};
use persister::Persister;
use raft::Peer;

const ID: NodeId = NodeId(0);
const LONGEST_ELECTION_TIMEOUT: Duration = Duration::from_millis(600);

pub struct Member {
    pub peer: Peer,
    pub applied: Receiver<Apply>,
    pub host: Host,
}

/// The peer's place on the network.
pub struct Host {
    node: Node,
    network: Network,
}

impl Member {
    /// One of three. The model speaks for the other two.
    pub fn follower(persister: Persister) -> Self {
        model::set_up(|| {
            let member = Self::boot(3, persister);
            // Its threads run to their first wait, which spares the model their start-up orders.
            thread::yield_now();
            member
        })
    }

    /// The leader of a cluster of one, with its no-op applied and its clock stopped.
    pub fn leader(persister: Persister) -> Self {
        model::set_up(|| {
            model::allow_time(LONGEST_ELECTION_TIMEOUT);
            let member = Self::boot(1, persister);
            assert!(matches!(member.applied.recv(), Ok(Apply::Noop { .. })));
            assert!(member.peer.state().is_leader);
            member
        })
    }

    fn boot(size: usize, persister: Persister) -> Self {
        let (node, network) = (Node::new("n0"), Network::new());
        let server = Server::on(node.clone());
        let peers = (0..size).map(|to| network.client(ID, NodeId(to))).collect();
        let (apply, applied) = channel::bounded(0);
        let peer = Peer::new(RaftSetup::new(ID, peers, server.clone(), persister, apply)).unwrap();
        network.add_server(ID, server);
        Self { peer, applied, host: Host { node, network } }
    }

    pub fn client(&self, from: NodeId) -> Client {
        self.host.network.client(from, ID)
    }

    /// Ends the peer, in a way that adds no schedules to the model.
    pub fn shut_down(self) {
        model::set_up(|| drop(self));
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        // Or the network would drop the handlers on a new thread, and loom may have none left.
        self.node.crash();
    }
}
