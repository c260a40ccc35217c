//! Noticing that the majority has stopped answering (2E).

use super::{Node, State};
use crate::Bug;

impl Node {
    pub(super) fn has_lost_quorum(&self, state: &State) -> bool {
        let is_heard = |peer: usize| {
            let progress = &state.progress[peer];
            peer == self.me.0
                || progress.last_reply.elapsed() < self.design.max_timeout
                || (progress.answered_round > 0 && self.has(Bug::HeardNeverCleared))
        };
        (self.options.check_quorum || self.design.check_quorum) && !self.is_quorum(state, is_heard)
    }
}
