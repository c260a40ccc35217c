//! Who is up, who can reach whom, and over what kind of link.

use std::collections::{BTreeMap, BTreeSet};

use labrt::rand::{self, SeedableRng, Xoshiro256PlusPlus};
use rustc_hash::FxHashMap;

use super::Faults;
use crate::{NodeId, Server};

/// For tests only: a count of calls and bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Calls made, whether or not they got through.
    pub rpcs: u64,
    /// Bytes in their requests and replies.
    pub bytes: u64,
}

pub(super) struct Topology {
    endpoints: FxHashMap<NodeId, Endpoint>,
    pub isolated: BTreeSet<NodeId>,
    pub cut_links: BTreeSet<(NodeId, NodeId)>,
    pub faults: Faults,
    pub link_faults: BTreeMap<(NodeId, NodeId), Faults>,
    /// Each link has its own, so that one more message on one leaves the fates on the others alone.
    rngs: FxHashMap<(NodeId, NodeId), Xoshiro256PlusPlus>,
    seed: u64,
}

#[derive(Default)]
pub(super) struct Endpoint {
    pub server: Option<Server>,
    /// How many servers were removed from this address. It tells the dead from the living.
    pub life: u64,
    pub traffic: Traffic,
}

impl Endpoint {
    fn has_crashed(&self) -> bool {
        self.server.as_ref().is_some_and(|server| server.node().has_crashed())
    }

    pub fn running_server(&self) -> Option<&Server> {
        self.server.as_ref().filter(|_| !self.has_crashed())
    }

    /// Whether the machine that was here in `life` has been neither removed nor crashed.
    pub fn is_alive(&self, life: u64) -> bool {
        self.life == life && !self.has_crashed()
    }

    pub fn remove_server(&mut self) -> Option<Server> {
        self.life += 1;
        self.server.take()
    }
}

impl Topology {
    pub fn new(faults: Faults) -> Self {
        Self {
            endpoints: FxHashMap::default(),
            isolated: BTreeSet::new(),
            cut_links: BTreeSet::new(),
            faults,
            link_faults: BTreeMap::new(),
            rngs: FxHashMap::default(),
            seed: rand::random(),
        }
    }

    pub fn endpoint(&mut self, id: NodeId) -> &mut Endpoint {
        self.endpoints.entry(id).or_default()
    }

    /// In the order of their addresses, which is the same on every machine.
    pub fn endpoints(&mut self) -> impl Iterator<Item = &mut Endpoint> {
        self.endpoints.iter_mut().collect::<BTreeMap<_, _>>().into_values()
    }

    pub fn life(&self, id: NodeId) -> u64 {
        self.endpoints.get(&id).map_or(0, |endpoint| endpoint.life)
    }

    pub fn is_open(&self, from: NodeId, to: NodeId) -> bool {
        !self.isolated.contains(&from)
            && !self.isolated.contains(&to)
            && !self.cut_links.contains(&(from, to))
    }

    /// A link's faults, and the generator that draws them.
    pub fn link(&mut self, from: NodeId, to: NodeId) -> (&Faults, &mut Xoshiro256PlusPlus) {
        let seed = self.seed ^ (from.0 as u64).rotate_left(32) ^ to.0 as u64;
        let rng = self.rngs.entry((from, to)).or_insert_with(|| SeedableRng::seed_from_u64(seed));
        (self.link_faults.get(&(from, to)).unwrap_or(&self.faults), rng)
    }
}
