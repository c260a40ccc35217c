//! Gets that skip the log, by ReadIndex (3C). Skip this file at first.
//!
//! Raft names an index that covers all that was committed before the get arrived. Once the store
//! has reached it, the store is fresh enough to answer from, even if this server no longer leads.

use labapi::Raft;
use labrt::sync::{Condvar, Mutex};

use crate::protocol::{Answer, COMMIT_TIMEOUT, Read, Reply, TryElsewhere};
use crate::store::Store;

/// The store, which the apply thread changes and such gets read.
pub struct SharedStore {
    pub store: Mutex<Store>,
    /// Notified when the store has moved on.
    pub advanced: Condvar,
}

impl SharedStore {
    pub fn new(store: Store) -> Self {
        Self { store: Mutex::new(store), advanced: Condvar::new() }
    }

    pub fn read(&self, raft: &dyn Raft, read: &Read) -> Reply {
        let index = raft.read_index().map_err(|_| TryElsewhere)?;
        let mut store = self.store.lock();
        let is_behind = |store: &mut Store| store.applied() < index;
        if self.advanced.wait_while_for(&mut store, is_behind, COMMIT_TIMEOUT).timed_out() {
            return Err(TryElsewhere);
        }
        Ok(Answer { applied: store.applied(), outcome: store.read(read) })
    }
}
