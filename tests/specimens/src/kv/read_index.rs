//! Gets that bypass the log (3C).

use labrt::time::Instant;

use super::Answer;
use super::server::{COMMIT_TIMEOUT, ServerInner};
use crate::Bug;

impl ServerInner {
    pub(super) fn get_by_read_index(&self, key: &str) -> Answer {
        let Ok(index) = self.raft.read_index() else { return Answer::TryElsewhere };
        let deadline = Instant::now() + COMMIT_TIMEOUT;
        let mut state = self.state.lock();
        while state.last_applied < index && !self.has(Bug::ReadBeforeApplied) {
            if Instant::now() >= deadline {
                return Answer::TryElsewhere;
            }
            self.wake_readers.wait_until(&mut state, deadline);
        }
        Answer::Done(state.read(key))
    }
}
