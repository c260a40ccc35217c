//! Puts a played peer on the network.
//!
//! A solution may have RPCs of its own, such as a pre-vote, which the model cannot answer. So each
//! played peer is a fresh instance of the solution that reaches nobody, with the model in place of
//! its handlers for the paper's RPCs.

use std::sync::Arc;

use labapi::{NodeId, RaftSetup};
use labrpc::{Network, Request, Server};
use labrt::channel::{self, Sender};
use labrt::harness::restricted_node;
use labrt::time::Duration;
use parking_lot::Mutex;
use persister::Persister;

use super::peer::Peer;
use crate::check::contract;
use crate::sim::Cluster;

/// Runs until it is dropped.
pub(super) struct PeerServer {
    _stop: Sender<()>,
}

impl PeerServer {
    pub fn start(cluster: &Cluster, peer: &Arc<Mutex<Peer>>) -> Self {
        let (id, size) = (peer.lock().id, cluster.size());
        let threads = restricted_node(format!("the played {id}"));
        let server = Server::on(threads.clone());
        let (_stop, stopped) = channel::bounded::<()>(1);
        let (built, outcome) = channel::bounded(1);

        let (maker, node, handlers) = (cluster.clone(), threads.clone(), server.clone());
        let authority = cluster.lab().checker().authority();
        threads.spawn_after(Duration::ZERO, "played peer", move || {
            let nowhere = authority.exercise(Network::new);
            let peers = (0..size).map(|to| nowhere.client(id, NodeId(to))).collect();
            let (apply, _applied) = channel::bounded(0);
            let raft =
                maker.build_raft(RaftSetup::new(id, peers, handlers, Persister::new(), apply));
            drop(maker);
            let _ = built.try_send(raft.as_ref().err().map(ToString::to_string));
            let _ = stopped.recv();
            raft.iter().for_each(|raft| raft.kill());
            authority.exercise(|| node.crash());
        });
        if let Ok(Some(error)) = outcome.recv() {
            cluster.lab().fail(contract::could_not_start(id, error));
        }

        take_over(&server, peer, Peer::request_vote);
        take_over(&server, peer, Peer::append_entries);
        take_over(&server, peer, Peer::install_snapshot);
        cluster.network().add_server(id, server);
        Self { _stop }
    }
}

fn take_over<R: Request>(
    server: &Server,
    peer: &Arc<Mutex<Peer>>,
    handler: fn(&mut Peer, R) -> R::Reply,
) {
    let peer = peer.clone();
    server.unregister::<R>();
    server.register(move |request| handler(&mut peer.lock(), request));
}
