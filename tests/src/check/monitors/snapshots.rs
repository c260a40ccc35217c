//! A node's snapshots only go forward, and its service takes one when, and only when, one is due.

use labapi::{Apply, Index, NodeId};

use crate::check::{Checked, violation};
use crate::model::limits::{SMALLEST_BOUNDED_STATE, SNAPSHOT_LIMIT, STATE_OVERSHOOT};
use crate::model::{Rule, parse_snapshot};

/// About what an entry adds to Raft's state, besides its command.
const ENTRY_OVERHEAD: usize = 4;

/// The checks of one node, from one start to the next crash. They use facts that no event has.
pub(crate) struct SnapshotChecks {
    node: NodeId,
    /// Where the snapshot in the persister ends, if the harness's service took it.
    saved: Index,
    /// The largest saved state since the service's last snapshot, and since the one before.
    peak_sizes: [usize; 2],
    state_size: usize,
    /// About how many bytes of entries the service has been given since its last snapshot.
    uncompacted: usize,
    /// The index after which the service should have taken a snapshot, if it has taken none since.
    pub overdue: Option<Index>,
}

impl SnapshotChecks {
    pub fn new(node: NodeId) -> Self {
        Self {
            node,
            saved: Index(0),
            peak_sizes: [0; 2],
            state_size: 0,
            uncompacted: 0,
            overdue: None,
        }
    }

    pub fn note_state_size(&mut self, size: usize) {
        self.peak_sizes = self.peak_sizes.map(|peak| peak.max(size));
        self.overdue.take_if(|_| size < self.state_size);
        self.state_size = size;
    }

    /// The service is given `apply`. Says whether a snapshot has just become overdue.
    ///
    /// A large state alone proves nothing, as a snapshot cannot drop entries that are not applied.
    pub fn note_apply(&mut self, apply: &Apply, max_raft_state: usize) -> bool {
        match apply {
            Apply::Snapshot { .. } => (self.uncompacted, self.overdue) = (0, None),
            Apply::Command { command, .. } => self.uncompacted += ENTRY_OVERHEAD + command.len(),
            _ => self.uncompacted += ENTRY_OVERHEAD,
        }
        let limit = max_raft_state.max(SMALLEST_BOUNDED_STATE);
        let is_new = self.overdue.is_none()
            && self.uncompacted >= limit
            && self.state_size > STATE_OVERSHOOT * limit;
        if is_new {
            self.overdue = Some(apply.slot().index);
        }
        is_new
    }

    /// The snapshot that was due after `index` has been overdue for as long as it may be.
    pub fn fail_overdue(&self, index: Index, max_raft_state: usize) -> Checked {
        let Self { node, state_size, .. } = *self;
        let message = format!(
            "{node}'s saved Raft state has {state_size} bytes, and `max_raft_state` is \
             {max_raft_state}. Its service was given index {index} when the state was already far \
             too large, and has taken no snapshot in the {SNAPSHOT_LIMIT:?} since. Check the size \
             after every kind of entry."
        );
        violation(Rule::KV_SNAPSHOTS, node, message, [])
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
        (self.peak_sizes, self.uncompacted, self.overdue) = ([0, latest], 0, None);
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
