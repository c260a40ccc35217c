//! What a server remembers of each clerk, so that it knows a repeated write.

use std::collections::BTreeMap;

use super::OperationId;

/// The latest write of each clerk. It changes only as the log is applied, so all servers forget
/// the same clerks at the same index.
#[derive(Default)]
pub struct Sessions {
    /// Keyed by a count of writes, so the oldest comes first.
    latest_writes: BTreeMap<u64, OperationId>,
    /// Each clerk's key in `latest_writes`.
    keys: BTreeMap<u64, u64>,
}

impl Sessions {
    pub fn has_written(&self, id: OperationId) -> bool {
        self.keys.get(&id.clerk).is_some_and(|key| id.sequence <= self.latest_writes[key].sequence)
    }

    pub fn record(&mut self, id: OperationId) {
        let key = self.latest_writes.last_key_value().map_or(0, |(newest, _)| newest + 1);
        if let Some(earlier) = self.keys.insert(id.clerk, key) {
            self.latest_writes.remove(&earlier);
        }
        self.latest_writes.insert(key, id);
    }

    /// Forgets all but the `count` clerks that wrote last.
    pub fn keep_latest(&mut self, count: usize) {
        while self.keys.len() > count
            && let Some((_, oldest)) = self.latest_writes.pop_first()
        {
            self.keys.remove(&oldest.clerk);
        }
    }

    /// What a snapshot holds. The order says whom to forget next.
    pub fn oldest_first(&self) -> Vec<OperationId> {
        self.latest_writes.values().copied().collect()
    }

    pub fn from_oldest_first(writes: Vec<OperationId>) -> Self {
        let mut sessions = Self::default();
        writes.into_iter().for_each(|id| sessions.record(id));
        sessions
    }
}
