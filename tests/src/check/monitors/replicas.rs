//! Replicas of a service that have applied the same entries should hold the same state.
//!
//! Their snapshots at one index show it. The format is the solution's own, and a map may be written
//! in any order, so two snapshots count as alike if each byte value occurs equally often in both.
//!
//! A difference fails no test, as a snapshot may rightly hold something of one server's own. It is
//! reported with a failure or in a remark, and a search then has each replica lead and answer.

use std::collections::BTreeMap;
use std::fmt;

use labapi::{Bytes, Index, NodeId};

/// A replica that lags by more snapshots than this is not compared.
const KEPT: usize = 32;

#[derive(Default)]
pub(crate) struct Replicas {
    /// The first snapshot at each of the latest indexes.
    firsts: BTreeMap<Index, (NodeId, Bytes)>,
    /// The latest index at which two different servers were found alike.
    alike_at: Option<Index>,
    pub difference: Option<Difference>,
}

/// The first that was seen. It shows as a clause.
#[derive(Clone, Copy)]
pub(crate) struct Difference {
    index: Index,
    sizes: [(NodeId, usize); 2],
    /// `None` if the servers have always differed, which may be by design.
    pub alike_at: Option<Index>,
}

impl Replicas {
    /// `node`'s service has taken a snapshot.
    pub fn compare(&mut self, node: NodeId, index: Index, data: &Bytes) {
        if self.difference.is_some() {
            return;
        }
        let (other, first) = self.firsts.entry(index).or_insert_with(|| (node, data.clone()));
        if first != data && byte_counts(first) != byte_counts(data) {
            let sizes = [(*other, first.len()), (node, data.len())];
            let alike_at = self.alike_at.filter(|&alike_at| alike_at < index);
            self.difference = Some(Difference { index, sizes, alike_at });
        } else if *other != node {
            self.alike_at = self.alike_at.max(Some(index));
        }
        if self.firsts.len() > KEPT {
            self.firsts.pop_first();
        }
    }
}

fn byte_counts(bytes: &[u8]) -> [u32; 256] {
    let mut counts = [0; 256];
    bytes.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    counts
}

impl Difference {
    pub fn nodes(&self) -> [NodeId; 2] {
        self.sizes.map(|(node, _)| node)
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { index, sizes: [(one, size), (other, other_size)], alike_at } = *self;
        match one == other {
            true => write!(f, "{one}'s two snapshots at index {index} differ")?,
            false => write!(f, "{one}'s and {other}'s snapshots at index {index} differ")?,
        }
        write!(f, " in more than order ({size} and {other_size} bytes)")?;
        alike_at
            .into_iter()
            .try_for_each(|it| write!(f, ", though those at index {it} were alike"))?;
        f.write_str(". A service's state should change only as entries are applied")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compare(snapshots: &[(usize, u64, &'static str)]) -> Option<String> {
        let mut replicas = Replicas::default();
        for &(node, index, data) in snapshots {
            replicas.compare(NodeId(node), Index(index), &data.into());
        }
        replicas.difference.map(|it| it.to_string())
    }

    #[test]
    fn order_makes_no_difference() {
        assert_eq!(compare(&[(0, 1, "a=1,b=2"), (1, 1, "b=2,a=1"), (1, 2, "c=3")]), None);
    }

    #[test]
    fn the_first_difference_is_kept() {
        let snapshots = [(0, 1, "a"), (1, 1, "a"), (0, 2, "ab"), (1, 2, "ac"), (2, 2, "abc")];
        let text = compare(&snapshots).unwrap();
        assert!(text.starts_with("n0's and n1's snapshots at index 2 differ"), "{text}");
        assert!(text.contains("at index 1 were alike"), "{text}");
    }
}
