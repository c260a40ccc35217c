//! Writes a snapshot before it is saved. Only `kvnode` needs this, so skip this file at first.
//!
//! `storage/prepared.rs` says why.

use labapi::{Bytes, Index};

use super::Peer;
use crate::storage::Prepared;

impl Peer {
    /// Does the slow part of saving a snapshot, with no lock held while it writes.
    pub(super) fn prepare_snapshot(&self, index: Index, data: &Bytes) {
        let core = &self.shared.core;
        let Some(snapshot) = core.lock().snapshot_at(index, data.clone()) else { return };
        let mut journal = Prepared::new(&self.persister, snapshot);
        loop {
            let Some(batch) = core.lock().committed_batch(journal.next) else { break };
            journal.add(&batch);
        }
        self.shared.io.lock().storage.keep_prepared(journal);
    }
}
