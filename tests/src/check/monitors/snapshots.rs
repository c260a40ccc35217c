//! A node's snapshots only go forward, and its service takes one only when one is due.

use labapi::{Index, NodeId};

use crate::check::{Checked, violation};
use crate::model::{Rule, parse_snapshot};

/// The checks of one node, from one start to the next crash. They use facts that no event has.
pub(crate) struct SnapshotChecks {
    node: NodeId,
    /// Where the snapshot in the persister ends, if the harness's service took it.
    saved: Index,
    /// The largest saved state since the service's last snapshot, and since the one before.
    peak_sizes: [usize; 2],
}

impl SnapshotChecks {
    pub fn new(node: NodeId) -> Self {
        Self { node, saved: Index(0), peak_sizes: [0; 2] }
    }

    pub fn note_state_size(&mut self, size: usize) {
        self.peak_sizes = self.peak_sizes.map(|peak| peak.max(size));
    }

    /// The persister now holds `snapshot`.
    pub fn check_saved(&mut self, snapshot: &[u8]) -> Checked {
        let Some((index, _)) = parse_snapshot(snapshot) else { return Ok(()) };
        let (node, before) = (self.node, std::mem::replace(&mut self.saved, index));
        if index >= before {
            return Ok(());
        }
        let message = format!(
            "{node} had saved a snapshot up to index {before}, and has replaced it with one that \
             ends at {index}."
        );
        violation(Rule::SNAPSHOT_FORWARD, node, message, [])
    }

    /// The service has taken a snapshot. It may act a bit early, or on a size that it read before
    /// its last snapshot was saved.
    pub fn check_due(&mut self, max_raft_state: usize) -> Checked {
        let (node, [latest, peak]) = (self.node, self.peak_sizes);
        self.peak_sizes = [0, latest];
        if peak == 0 || peak >= max_raft_state / 2 {
            return Ok(());
        }
        let message = format!(
            "{node}'s service took a snapshot, though Raft's state has lately been {peak} bytes at \
             most, and `max_raft_state` is {max_raft_state}."
        );
        violation(Rule::KV_SNAPSHOTS, node, message, [])
    }

    /// The service has `applied` that far, and Raft lets it switch to a snapshot up to `index`.
    pub fn check_switch(&self, applied: Index, index: Index) -> Checked {
        if index >= applied {
            return Ok(());
        }
        let message = format!(
            "{}'s service had applied up to index {applied}, and was then given a snapshot that \
             ends at index {index}.",
            self.node
        );
        violation(Rule::SNAPSHOT_FORWARD, self.node, message, [])
    }
}
