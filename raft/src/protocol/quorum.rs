//! Who is in the cluster, and how many of them are enough.

use labapi::{Index, NodeId};

/// The members of a cluster. Any two majorities of them overlap, and all safety rests on that.
#[derive(Clone, Debug)]
pub(super) struct Quorum {
    size: usize,
}

impl Quorum {
    pub fn new(size: usize) -> Self {
        Self { size }
    }

    pub fn members(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.size).map(NodeId)
    }

    /// Whether more than half of the members agree. Exactly half will not do: two halves need not
    /// overlap.
    pub fn is_reached(&self, agrees: impl Fn(NodeId) -> bool) -> bool {
        self.members().filter(|&member| agrees(member)).count() > self.size / 2
    }

    /// The highest index that a majority holds, given how far each member's log matches.
    pub fn highest_held(&self, matched: impl Fn(NodeId) -> Index) -> Index {
        // Quadratic, but a cluster is a handful of peers, and sorting would need a buffer.
        let mut highest = Index(0);
        for index in self.members().map(&matched) {
            if index > highest && self.is_reached(|member| matched(member) >= index) {
                highest = index;
            }
        }
        highest
    }
}
