//! Who votes, and how many of them are enough.

use labapi::{Index, Membership, NodeId};

/// The voters of a cluster. Any two majorities of them overlap, and all safety rests on that.
#[derive(Clone, Debug)]
pub(super) struct Quorum {
    /// One set of voters; two during a change of membership (§6).
    sets: Vec<Vec<NodeId>>,
    /// Whoever is in any set.
    voters: Vec<NodeId>,
}

impl Quorum {
    pub fn of(Membership { voters, outgoing }: &Membership) -> Self {
        let sets = [voters, outgoing].into_iter().filter(|set| !set.is_empty());
        Self {
            sets: sets.map(|set| set.iter().copied().collect()).collect(),
            voters: voters.union(outgoing).copied().collect(),
        }
    }

    pub fn voters(&self) -> impl Iterator<Item = NodeId> {
        self.voters.iter().copied()
    }

    pub fn contains(&self, node: NodeId) -> bool {
        self.voters.contains(&node)
    }

    /// Whether more than half of each set agree. Exactly half will not do: two halves need not
    /// overlap.
    pub fn is_reached(&self, agrees: impl Fn(NodeId) -> bool) -> bool {
        self.sets.iter().all(|set| set.iter().filter(|&&it| agrees(it)).count() > set.len() / 2)
    }

    /// The highest index that a majority holds, given how far each voter's log matches.
    pub fn highest_held(&self, matched: impl Fn(NodeId) -> Index) -> Index {
        // Quadratic, but a cluster is a handful of peers, and sorting would need a buffer.
        let mut highest = Index(0);
        for index in self.voters().map(&matched) {
            if index > highest && self.is_reached(|voter| matched(voter) >= index) {
                highest = index;
            }
        }
        highest
    }
}
