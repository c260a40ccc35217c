//! What a group remembers of each clerk, in a form that can travel with shards.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::kv::OperationId;

/// Each clerk's latest recorded operation: its number, and what it returned.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct ClerkTable(BTreeMap<u64, (u64, String)>);

impl ClerkTable {
    /// The answer to `id`, if it is a repeat. Nobody waits for the answer to any but the latest.
    pub fn recall(&self, id: OperationId) -> Option<&str> {
        let (latest, result) = self.0.get(&id.clerk)?;
        (id.sequence <= *latest).then_some(result)
    }

    /// Never turns back.
    pub fn record(&mut self, id: OperationId, result: String) {
        if self.recall(id).is_none() {
            self.0.insert(id.clerk, (id.sequence, result));
        }
    }

    pub fn merge(&mut self, other: Self) {
        for (clerk, (sequence, result)) in other.0 {
            self.record(OperationId { clerk, sequence }, result);
        }
    }

    pub fn overwrite_with(&mut self, other: Self) {
        self.0.extend(other.0);
    }
}
