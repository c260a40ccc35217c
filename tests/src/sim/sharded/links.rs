//! Holding, losing and repeating what one endpoint sends to another, across all the networks.
//!
//! A solution's RPCs are its own, so its sender and receiver are all that a test can tell of a
//! message.

use labapi::NodeId;
use labrpc::{Faults, Message, Verdict};
use labrt::Backend;
use labrt::thread::sleep;

use super::ShardCluster;
use crate::model::{
    ClusterId, Direction, Endpoint, LinkFault, LinkFaults, Links, is_outside_raft, ms,
};

/// All that decides what becomes of a message.
#[derive(Default)]
pub(super) struct Filter {
    pub faults: LinkFaults,
    /// The held messages that stay so when their link opens, each with the cluster of its network.
    kept: Vec<(ClusterId, u64)>,
    /// The only server of its cluster whose requests reach its peers.
    favoured: Option<(ClusterId, NodeId)>,
}

impl Filter {
    /// What is to become of `message`, which is on the network of that cluster.
    fn verdict(&self, network: ClusterId, message: &Message) -> Verdict {
        let is_rivals = |(cluster_id, node)| {
            let is_from_a_peer = message.from != node && !is_outside_raft(message.from);
            cluster_id == network && is_from_a_peer && message.answers.is_none()
        };
        match self.faults.stopping(network.address(message.from), network.address(message.to), None)
        {
            _ if self.favoured.is_some_and(is_rivals) => Verdict::Drop,
            Some(LinkFault::Hold) => Verdict::Hold,
            Some(_) => Verdict::Drop,
            None => Verdict::Pass,
        }
    }
}

impl ShardCluster {
    pub(super) fn install_filters(&self) {
        for cluster_id in self.cluster_ids() {
            let (filter, network) = (self.0.filter.clone(), self.cluster(cluster_id).network());
            network.set_filter(move |message| filter.lock().verdict(cluster_id, message));
        }
    }

    pub(crate) fn link_faults(&self) -> LinkFaults {
        self.0.filter.lock().faults.clone()
    }

    /// Applies to requests and replies that leave `from` for `to` from now on.
    pub fn fault_link(&self, from: Endpoint, to: Endpoint, fault: LinkFault) {
        self.0.filter.lock().faults.0.push((Links::Between(from, to), fault));
        match fault {
            LinkFault::Hold => self.record_links(format!("what {from} sends to {to} is held back")),
            LinkFault::Lose => self.record_links(format!("what {from} sends to {to} is lost")),
            LinkFault::Repeat => self.repeat(from, to),
        }
    }

    /// Loses what leaves `from` for `to` from now on.
    pub fn lose(&self, from: Endpoint, to: Endpoint) {
        self.fault_link(from, to, LinkFault::Lose);
    }

    /// Holds what leaves `from` for `to` from now on.
    pub fn hold(&self, from: Endpoint, to: Endpoint) {
        self.fault_link(from, to, LinkFault::Hold);
    }

    /// [`fault_link`](Self::fault_link) in each direction.
    pub fn fault_both_ways(&self, one: Endpoint, other: Endpoint, fault: LinkFault) {
        self.fault_link(one, other, fault);
        self.fault_link(other, one, fault);
    }

    /// Cuts a server off from the rest of its cluster. Everyone else can still call it.
    pub fn isolate(&self, cluster_id: ClusterId, node: NodeId) {
        let (server, peers) = (Endpoint::server(cluster_id, node), Endpoint::All(cluster_id));
        self.fault_both_ways(server, peers, LinkFault::Lose);
    }

    /// Ends the holding or losing from `from` to `to`, and says whether there was any. What was
    /// held arrives.
    pub fn open(&self, from: Endpoint, to: Endpoint) -> bool {
        let was_closed = self.0.filter.lock().faults.remove(Links::Between(from, to));
        if was_closed {
            self.record_links(format!("what {from} sends reaches {to} again"));
            self.release_held();
        }
        was_closed
    }

    /// [`open`](Self::open) in each direction.
    pub fn open_both_ways(&self, one: Endpoint, other: Endpoint) {
        self.open(one, other);
        self.open(other, one);
    }

    /// Ends every fault of the links.
    pub fn heal(&self) {
        self.0.filter.lock().faults.0.clear();
        self.0.clusters.iter().for_each(|cluster| cluster.network().clear_link_faults());
        self.record_links("the network heals".into());
        self.release_held();
    }

    /// Ends the holding and losing within a cluster, and says whether there was any.
    pub(crate) fn open_within(&self, cluster_id: ClusterId) -> bool {
        let within = self.link_faults().0.into_iter().filter_map(|(links, _)| match links {
            Links::Between(from, to) => Some((from, to)),
            Links::Carrying(_) => None,
        });
        let is_in = |end: Endpoint| end.cluster_id() == Some(cluster_id);
        within
            .filter(|&(from, to)| is_in(from) && is_in(to))
            .fold(false, |any, (from, to)| self.open(from, to) | any)
    }

    /// Until `meanwhile` returns, the requests of `node`'s peers to their cluster are lost. So no
    /// other can win an election, or stay the leader.
    pub(crate) fn favour<T>(
        &self,
        cluster_id: ClusterId,
        node: NodeId,
        meanwhile: impl FnOnce() -> T,
    ) -> T {
        self.lab().note(format!("in {cluster_id}, only {node}'s requests reach its peers"));
        self.0.filter.lock().favoured = Some((cluster_id, node));
        let result = meanwhile();
        self.0.filter.lock().favoured = None;
        self.lab().note(format!("in {cluster_id}, every node's requests travel again"));
        result
    }

    /// The messages that are held on their way, the oldest first, with the cluster of their network.
    pub(crate) fn held(
        &self,
        direction: Direction,
        from: Endpoint,
        to: Endpoint,
    ) -> Option<(ClusterId, Vec<Message>)> {
        // A call is on its server's network.
        let network = if direction == Direction::Request { to } else { from }.cluster_id()?;
        let mut held = self.cluster(network).network().held();
        held.retain(|it| {
            it.answers.is_none() == (direction == Direction::Request)
                && from.includes(network.address(it.from))
                && to.includes(network.address(it.to))
        });
        Some((network, held))
    }

    /// Has a held message stay so when its link opens.
    pub(crate) fn keep_held(&self, network: ClusterId, message: &Message) {
        self.0.filter.lock().kept.push((network, message.id));
    }

    /// Undoes [`keep_held`](Self::keep_held), from the next time that a link opens.
    pub(crate) fn keep_none_held(&self) {
        self.0.filter.lock().kept.clear();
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
                let filter = self.0.filter.lock();
                let is_free = filter.verdict(cluster_id, &message) == Verdict::Pass
                    && !filter.kept.contains(&(cluster_id, message.id));
                drop(filter);
                if is_free {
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
