//! Saving a leader's new entries while they travel (dissertation, §10.2.1).
//!
//! Only `start` leaves its save to this thread. Any other change is saved under the state lock,
//! with the whole log. A leader acknowledges entries only in a later term, whose arrival is such a
//! change, so no reply acknowledges an unsaved entry.

use std::sync::Arc;

use labapi::Index;
use labrt::sync::MutexGuard;
use labtest::Part;

use super::{Node, Role, State};
use crate::Bug;

impl Node {
    pub(super) fn has_writer(&self) -> bool {
        self.design.sends_while_writing && self.specimen.has_done(Part::Persistence)
    }

    /// How far the leader may count its own copy of the log.
    pub(super) fn own_match_index(&self, state: &State) -> Index {
        if self.has_writer() && !self.has(Bug::LeaderCountsUnsavedCopy) {
            state.saved_index
        } else {
            state.log.last_index()
        }
    }

    /// Waits for the writer's write. Taken under the state lock, so writes land in the order in
    /// which they were encoded.
    pub(super) fn claim_disk(&self) -> Option<MutexGuard<'_, ()>> {
        self.has_writer().then(|| self.disk.lock())
    }

    pub(super) fn run_writer(self: &Arc<Self>) {
        let mut state = self.state.lock();
        while !state.is_dead {
            let (term, last_index) = (state.term, state.log.last_index());
            if state.saved_index >= last_index {
                self.wake_writer.wait(&mut state);
                continue;
            }
            let (bytes, disk) = (self.encode(&state, state.voted_for), self.claim_disk());
            MutexGuard::unlocked(&mut state, || {
                self.persister.save_state(bytes);
                drop(disk);
            });
            // In a later term, other entries may be at these indexes.
            if state.term == term {
                state.saved_index = state.saved_index.max(last_index);
                if state.role == Role::Leader && !state.is_dead {
                    self.advance_commit(&mut state);
                }
            }
        }
    }
}
