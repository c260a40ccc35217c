//! Decides when the apply thread takes a snapshot.

use labapi::KvSetup;
use persister::Persister;

/// A guess at what an entry adds to Raft's state, besides its command.
const ENTRY_OVERHEAD: usize = 8;

/// With [`KvSetup::spaces_snapshots`], a snapshot waits until the log is a quarter of the last
/// one's size. A large store is then not written again after every few entries.
const SNAPSHOT_TO_LOG: usize = 4;

pub struct SnapshotSchedule {
    persister: Persister,
    max_raft_state: Option<usize>,
    /// About how many bytes of Raft's state a snapshot would free.
    compactable: usize,

    // The rest is only for `kvnode`.
    is_spaced: bool,
    last_snapshot_size: usize,
}

impl SnapshotSchedule {
    pub fn new(setup: &KvSetup, last_snapshot_size: usize) -> Self {
        Self {
            persister: setup.persister.clone(),
            max_raft_state: setup.max_raft_state,
            compactable: 0,
            is_spaced: setup.spaces_snapshots,
            last_snapshot_size,
        }
    }

    /// Notes that an entry was applied, with a command of `size` bytes.
    pub fn note_entry(&mut self, size: usize) {
        self.compactable += ENTRY_OVERHEAD + size;
    }

    /// Notes that a snapshot of `size` bytes was taken or installed.
    pub fn note_snapshot(&mut self, size: usize) {
        (self.compactable, self.last_snapshot_size) = (0, size);
    }

    /// Whether Raft's state has reached its limit, and a snapshot would free some of it.
    pub fn is_due(&self) -> bool {
        self.limit().is_some_and(|max| self.compactable > 0 && self.persister.state_size() >= max)
    }

    /// Whether a snapshot would free enough to be worth taking while entries keep coming.
    pub fn would_free_much(&self) -> bool {
        self.limit().is_some_and(|max| self.compactable >= max / 4)
    }

    fn limit(&self) -> Option<usize> {
        let spacing = if self.is_spaced { self.last_snapshot_size / SNAPSHOT_TO_LOG } else { 0 };
        Some(self.max_raft_state?.max(spacing))
    }
}
