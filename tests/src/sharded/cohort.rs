//! Names and addresses in a service of several Raft clusters.
//!
//! Each cluster has a network of its own, on which its nodes are n0 to n2, as its Raft expects. On
//! every other network, and in a configuration, a node goes by an address that is its alone.

use std::fmt;

use labapi::NodeId;
use labapi::shards::GroupId;

/// The nodes in each cluster.
pub(crate) const REPLICAS: usize = 3;
pub(super) const MAX_GROUPS: usize = 100;
const FIRST_ADDRESS: usize = 500;

/// One of the clusters: the controller, or the group with this number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Cohort(pub u8);

impl Cohort {
    pub const CONTROLLER: Cohort = Cohort(0);

    /// The controller and so many groups.
    pub fn up_to(groups: usize) -> impl DoubleEndedIterator<Item = Cohort> + Clone {
        (0..=groups as u8).map(Cohort)
    }

    /// The node that has `address`, if one has.
    pub fn at(address: NodeId) -> Option<(Cohort, NodeId)> {
        let place =
            address.0.checked_sub(FIRST_ADDRESS).filter(|it| it / REPLICAS <= MAX_GROUPS)?;
        Some((Cohort((place / REPLICAS) as u8), NodeId(place % REPLICAS)))
    }

    pub fn group(self) -> Option<GroupId> {
        (self != Self::CONTROLLER).then_some(GroupId(self.0.into()))
    }

    /// The address of whoever is `known_as` that on this cohort's network.
    pub fn address(self, known_as: NodeId) -> NodeId {
        match known_as.0 {
            node @ ..REPLICAS => NodeId(FIRST_ADDRESS + usize::from(self.0) * REPLICAS + node),
            _ => known_as,
        }
    }

    pub fn addresses(self) -> impl Iterator<Item = NodeId> + Clone {
        (0..REPLICAS).map(move |node| self.address(NodeId(node)))
    }
}

impl fmt::Display for Cohort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.group() {
            Some(group) => group.fmt(f),
            None => f.write_str("ctl"),
        }
    }
}

/// A node's number in a trace, which counts through all clusters.
pub(crate) fn lane(cohort: Option<Cohort>, node: NodeId) -> usize {
    let address = cohort.map_or(node, |cohort| cohort.address(node));
    if Cohort::at(address).is_some() { address.0 - FIRST_ADDRESS } else { address.0 }
}

/// Such as `n1`, or `g2.n1`.
pub(crate) fn name_of(cohort: Option<Cohort>, node: NodeId) -> String {
    cohort.map_or_else(|| node.to_string(), |cohort| format!("{cohort}.{node}"))
}

/// Undoes [`name_of`].
pub(crate) fn node_named(name: &str) -> Option<(Option<Cohort>, NodeId)> {
    let (cohort, node) = match name.split_once('.') {
        Some(("ctl", node)) => (Some(Cohort::CONTROLLER), node),
        Some((group, node)) => (Some(Cohort(group.strip_prefix('g')?.parse().ok()?)), node),
        None => (None, name),
    };
    Some((cohort, NodeId(node.strip_prefix('n')?.parse().ok()?)))
}
