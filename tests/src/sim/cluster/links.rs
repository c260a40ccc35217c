//! Cutting a cluster's nodes off from each other.

use labapi::NodeId;
use labrt::rand::random_bool;

use super::Cluster;
use crate::model::list;

impl Cluster {
    /// Lets every held message arrive, oldest first.
    pub fn release_held(&self) {
        self.network().held().iter().for_each(|message| _ = self.network().release(message));
    }

    /// Cuts `node` off from everyone. It keeps running.
    pub fn disconnect(&self, node: NodeId) {
        self.machine(node).is_connected = false;
        self.network().isolate(node);
        self.record_links(format!("{node} is cut off"));
    }

    /// Undoes [`disconnect`](Self::disconnect).
    pub fn connect(&self, node: NodeId) {
        self.network().rejoin(node);
        if !std::mem::replace(&mut self.machine(node).is_connected, true) {
            self.record_links(format!("{node} is reconnected"));
        }
    }

    /// Whether `node` is up and not [disconnected](Self::disconnect). Partitions do not count.
    pub fn is_connected(&self, node: NodeId) -> bool {
        self.is_up(node) && self.machine(node).is_connected
    }

    /// The nodes that [are connected](Self::is_connected).
    pub fn connected(&self) -> Vec<NodeId> {
        self.nodes().filter(|&node| self.is_connected(node)).collect()
    }

    /// Splits the network as [`labrpc::Network::partition`] does.
    pub fn partition(&self, groups: &[&[NodeId]]) {
        self.network().partition(groups);
        let groups: Vec<String> =
            groups.iter().map(|group| format!("{{{}}}", list(*group))).collect();
        self.record_links(format!("the network splits into {}", groups.join(" and ")));
    }

    /// Puts each node on one of two sides by the toss of a coin.
    pub fn partition_at_random(&self) {
        let (one, other): (Vec<_>, Vec<_>) = self.nodes().partition(|_| random_bool(0.5));
        self.partition(&[&one, &other]);
    }

    /// Stops messages from `from` to `to`, but not the other way.
    pub fn cut(&self, from: NodeId, to: NodeId) {
        self.network().cut(from, to);
        self.record_links(format!("messages from {from} no longer reach {to}"));
    }

    /// Opens every link, and reconnects every node.
    pub fn heal(&self) {
        self.network().heal();
        self.nodes().for_each(|node| self.machine(node).is_connected = true);
        self.record_links("the network heals".into());
    }

    fn record_links(&self, change: String) {
        self.lab().record_links(change, self.nodes(), |from, to| !self.network().is_open(from, to));
    }
}
