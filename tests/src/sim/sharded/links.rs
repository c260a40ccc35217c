//! Holding, losing and repeating what one endpoint sends to another, across all the networks.
//!
//! A solution's RPCs are its own, so its sender and receiver are all that a test can tell of a
//! message.

use labapi::NodeId;
use labrpc::{Faults, Message, Verdict};
use labrt::Backend;
use labrt::thread::sleep;
use parking_lot::Mutex;

use super::ShardCluster;
use crate::model::{ClusterId, Endpoint, LinkFault, LinkFaults, Links, ms};

/// What is to become of `message`, which is on the network of that cluster.
fn verdict(faults: &Mutex<LinkFaults>, network: ClusterId, message: &Message) -> Verdict {
    match faults.lock().stopping(network.address(message.from), network.address(message.to), None) {
        Some(LinkFault::Hold) => Verdict::Hold,
        Some(_) => Verdict::Drop,
        None => Verdict::Pass,
    }
}

impl ShardCluster {
    pub(super) fn install_filters(&self) {
        for cluster_id in self.cluster_ids() {
            let (faults, network) =
                (self.0.link_faults.clone(), self.cluster(cluster_id).network());
            network.set_filter(move |message| verdict(&faults, cluster_id, message));
        }
    }

    pub(crate) fn link_faults(&self) -> LinkFaults {
        self.0.link_faults.lock().clone()
    }

    /// Applies to requests and replies that leave `from` for `to` from now on.
    pub(crate) fn fault_link(&self, from: Endpoint, to: Endpoint, fault: LinkFault) {
        self.0.link_faults.lock().0.push((Links::Between(from, to), fault));
        match fault {
            LinkFault::Hold => self.record_links(format!("what {from} sends to {to} is held back")),
            LinkFault::Lose => self.record_links(format!("what {from} sends to {to} is lost")),
            LinkFault::Repeat => self.repeat(from, to),
        }
    }

    pub(crate) fn lose(&self, from: Endpoint, to: Endpoint) {
        self.fault_link(from, to, LinkFault::Lose);
    }

    pub(crate) fn hold(&self, from: Endpoint, to: Endpoint) {
        self.fault_link(from, to, LinkFault::Hold);
    }

    pub(crate) fn fault_both_ways(&self, one: Endpoint, other: Endpoint, fault: LinkFault) {
        self.fault_link(one, other, fault);
        self.fault_link(other, one, fault);
    }

    /// Cuts a server off from the rest of its cluster. Everyone else can still call it.
    pub(crate) fn isolate(&self, cluster_id: ClusterId, node: NodeId) {
        let (server, peers) = (Endpoint::server(cluster_id, node), Endpoint::All(cluster_id));
        self.fault_both_ways(server, peers, LinkFault::Lose);
    }

    /// Ends the holding or losing from `from` to `to`, and says whether there was any. What was
    /// held arrives.
    pub(crate) fn open(&self, from: Endpoint, to: Endpoint) -> bool {
        let was_closed = self.0.link_faults.lock().remove(Links::Between(from, to));
        if was_closed {
            self.record_links(format!("what {from} sends reaches {to} again"));
            self.release_held();
        }
        was_closed
    }

    pub(crate) fn open_both_ways(&self, one: Endpoint, other: Endpoint) {
        self.open(one, other);
        self.open(other, one);
    }

    /// Ends every fault of the links.
    pub(crate) fn heal(&self) {
        self.0.link_faults.lock().0.clear();
        self.0.clusters.iter().for_each(|cluster| cluster.network().clear_link_faults());
        self.record_links("the network heals".into());
        self.release_held();
    }

    fn repeat(&self, from: Endpoint, to: Endpoint) {
        self.lab().note(format!("each request from {from} to {to} arrives again, late"));
        let mut faults = Faults::reliable();
        (faults.duplication, faults.lateness) = (1.0, ms(20)..=ms(2_000));
        for (cluster_id, node) in to.addresses().into_iter().filter_map(ClusterId::at) {
            for caller in from.addresses() {
                let network = self.cluster(cluster_id).network();
                network
                    .set_link_faults(caller, node, faults.clone())
                    .expect("these faults are valid");
            }
        }
    }

    fn release_held(&self) {
        if Backend::current() == Backend::Real {
            // A sender may have been told to hold its message, and not have done so yet.
            sleep(ms(20));
        }
        for cluster_id in self.cluster_ids() {
            let network = self.cluster(cluster_id).network();
            for message in network.held() {
                if verdict(&self.0.link_faults, cluster_id, &message) == Verdict::Pass {
                    network.release(&message);
                }
            }
        }
    }

    fn record_links(&self, change: String) {
        let (servers, faults) =
            (self.cluster_ids().flat_map(ClusterId::addresses), self.link_faults());
        self.lab()
            .record_links(change, servers, |from, to| faults.stopping(from, to, None).is_some());
    }
}
