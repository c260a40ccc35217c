//! Which messages the harness holds, loses or repeats.

use std::fmt;

use labapi::NodeId;

use super::{Address, ClusterId, RpcKind, clerk_address, is_clerk};

/// One end of some links. All addresses are those of the whole service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Endpoint {
    /// Every server of a cluster. From a cluster to itself is its Raft's traffic.
    All(ClusterId),
    /// The server or clerk with this address.
    One(NodeId),
}

impl Endpoint {
    /// Every server of the controller.
    pub const CONTROLLER: Endpoint = Endpoint::All(ClusterId::CONTROLLER);

    /// Every server of the group with this number.
    pub const fn group(id: u64) -> Self {
        Self::All(ClusterId(id as u8))
    }

    /// One server of a cluster.
    pub fn server(cluster_id: ClusterId, node: NodeId) -> Self {
        Self::One(cluster_id.address(node))
    }

    /// The clerk with this number.
    pub const fn clerk(number: usize) -> Self {
        Self::One(clerk_address(number))
    }

    pub(crate) fn is_clerk(self) -> bool {
        matches!(self, Self::One(address) if is_clerk(address))
    }

    /// `None` for a clerk.
    pub(crate) fn cluster_id(self) -> Option<ClusterId> {
        match self {
            Self::All(cluster_id) => Some(cluster_id),
            Self::One(address) => ClusterId::at(address).map(|(cluster_id, _)| cluster_id),
        }
    }

    pub(crate) fn addresses(self) -> Vec<NodeId> {
        match self {
            Self::All(cluster_id) => cluster_id.addresses().collect(),
            Self::One(address) => vec![address],
        }
    }

    pub(crate) fn includes(self, address: NodeId) -> bool {
        match self {
            Self::All(cluster_id) => ClusterId::at(address).is_some_and(|(it, _)| it == cluster_id),
            Self::One(own) => own == address,
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::All(cluster_id) => cluster_id.fmt(f),
            Self::One(address) => Address(address).fmt(f),
        }
    }
}

/// The messages that a fault applies to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Links {
    /// The requests and replies that go from the first endpoint to the second.
    Between(Endpoint, Endpoint),
    /// All messages of one kind.
    Carrying(RpcKind),
}

/// What happens to the messages on a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LinkFault {
    /// They wait until the link opens.
    Hold,
    /// They never arrive.
    Lose,
    /// Each request arrives again, up to 2 s later.
    Repeat,
}

/// The faults that are in force, the oldest first.
#[derive(Clone, Default)]
pub(crate) struct LinkFaults(pub Vec<(Links, LinkFault)>);

impl LinkFaults {
    /// The latest fault that holds or loses a message. Its `kind` is `None` if that is not known.
    pub fn stopping(&self, from: NodeId, to: NodeId, kind: Option<RpcKind>) -> Option<LinkFault> {
        let applies = |links| match links {
            Links::Between(sender, receiver) => sender.includes(from) && receiver.includes(to),
            Links::Carrying(own) => Some(own) == kind,
        };
        let mut stopping = self.0.iter().filter(|(_, fault)| *fault != LinkFault::Repeat);
        stopping.rfind(|(links, _)| applies(*links)).map(|(_, fault)| *fault)
    }

    /// Whether a fault holds or loses messages that are from or to exactly this `endpoint`.
    pub fn stops_any_of(&self, endpoint: Endpoint) -> bool {
        self.0.iter().any(|&(links, fault)| {
            matches!(links, Links::Between(from, to) if [from, to].contains(&endpoint))
                && fault != LinkFault::Repeat
        })
    }

    /// Ends the holding or losing on exactly these links, and says whether there was any.
    pub fn remove(&mut self, links: Links) -> bool {
        self.0.extract_if(.., |it| it.0 == links && it.1 != LinkFault::Repeat).count() > 0
    }
}
