//! The names and addresses of nodes and clerks.
//!
//! In lab 4 there are several clusters. Each has a network of its own, on which its nodes are n0 to
//! n2, as its Raft expects. On every other network, and in a configuration, a node has an address
//! that no other node has.

use std::fmt;

use labapi::NodeId;
use labapi::shards::GroupId;

/// The nodes in each cluster.
pub(crate) const REPLICAS: usize = 3;
pub(crate) const MAX_GROUPS: usize = 100;
const FIRST_ADDRESS: usize = 500;
/// An address whose messages are not recorded, for a leader from before the run began.
pub(crate) const OUTSIDER: NodeId = NodeId(999);
const FIRST_CLERK_ADDRESS: usize = 1000;

/// Clerk 3 is `NodeId(1003)` on the network.
pub(crate) const fn clerk_address(number: usize) -> NodeId {
    NodeId(FIRST_CLERK_ADDRESS + number)
}

/// The number of the clerk that has `address`, if a clerk has it.
pub(crate) fn clerk_at(address: NodeId) -> Option<usize> {
    address.0.checked_sub(FIRST_CLERK_ADDRESS)
}

pub(crate) fn is_clerk(address: NodeId) -> bool {
    clerk_at(address).is_some()
}

/// Whether `address` is a clerk's, or that of another cluster's server.
pub(crate) fn is_outside_raft(address: NodeId) -> bool {
    address.0 >= FIRST_ADDRESS
}

/// One of the clusters: the controller, or the group with this number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ClusterId(pub u8);

impl ClusterId {
    /// The shard controller.
    pub const CONTROLLER: ClusterId = ClusterId(0);

    /// The controller and so many groups.
    pub fn up_to(groups: usize) -> impl DoubleEndedIterator<Item = ClusterId> + Clone {
        (0..=groups as u8).map(ClusterId)
    }

    /// The node that has `address`, if one has.
    pub(crate) fn at(address: NodeId) -> Option<(ClusterId, NodeId)> {
        let place =
            address.0.checked_sub(FIRST_ADDRESS).filter(|it| it / REPLICAS <= MAX_GROUPS)?;
        Some((ClusterId((place / REPLICAS) as u8), NodeId(place % REPLICAS)))
    }

    pub(crate) fn group(self) -> Option<GroupId> {
        (self != Self::CONTROLLER).then_some(GroupId(self.0.into()))
    }

    /// The address of whoever is `known_as` that on this cluster's network.
    pub(crate) fn address(self, known_as: NodeId) -> NodeId {
        match known_as.0 {
            node @ ..REPLICAS => NodeId(FIRST_ADDRESS + usize::from(self.0) * REPLICAS + node),
            _ => known_as,
        }
    }

    pub(crate) fn addresses(self) -> impl Iterator<Item = NodeId> + Clone {
        (0..REPLICAS).map(move |node| self.address(NodeId(node)))
    }
}

impl fmt::Display for ClusterId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.group() {
            Some(group) => group.fmt(f),
            None => f.write_str("ctl"),
        }
    }
}

/// A node's number in a trace, which counts through all clusters.
pub(crate) fn lane(cluster_id: Option<ClusterId>, node: NodeId) -> usize {
    let address = cluster_id.map_or(node, |cluster_id| cluster_id.address(node));
    if ClusterId::at(address).is_some() { address.0 - FIRST_ADDRESS } else { address.0 }
}

/// Such as `n1`, or `g2.n1`.
pub(crate) fn name_of(cluster_id: Option<ClusterId>, node: NodeId) -> String {
    cluster_id.map_or_else(|| node.to_string(), |cluster_id| format!("{cluster_id}.{node}"))
}

/// Undoes [`name_of`].
pub(crate) fn node_named(name: &str) -> Option<(Option<ClusterId>, NodeId)> {
    let (cluster_id, node) = match name.split_once('.') {
        Some(("ctl", node)) => (Some(ClusterId::CONTROLLER), node),
        Some((group, node)) => (Some(ClusterId(group.strip_prefix('g')?.parse().ok()?)), node),
        None => (None, name),
    };
    Some((cluster_id, NodeId(node.strip_prefix('n')?.parse().ok()?)))
}

/// Shows a node as `n2`, one of another cluster as `g1.n2`, and a clerk as `c0`.
pub(crate) struct Address(pub NodeId);

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match clerk_at(self.0) {
            Some(clerk) => write!(f, "c{clerk}"),
            None => match ClusterId::at(self.0) {
                Some((cluster_id, node)) => write!(f, "{cluster_id}.{node}"),
                None => self.0.fmt(f),
            },
        }
    }
}
