//! What `peer/large_snapshots.rs` needs to know of the log. Only `kvnode` gains from it.

use labapi::Index;
use labapi::rpc::Entry;

use crate::protocol::Core;

impl Core {
    /// The batch of entries from `first`, if it is full and all of it is committed.
    pub fn committed_batch(&self, first: Index) -> Option<Vec<Entry>> {
        let batch = self.log.batch_from(first);
        let is_committed = first + batch.len() as u64 <= self.commit + 1;
        (first >= self.log.first_index() && self.log.fills_batch(first) && is_committed)
            .then(|| batch.to_vec())
    }
}
