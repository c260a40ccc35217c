//! Check-quorum (thesis, §6.2): a leader that hears from no majority steps down.
//!
//! A leader that can send but not hear commits nothing, yet its heartbeats keep anyone else from
//! being elected. With pre-vote, even one follower that still hears it can be enough for that.

use log::debug;

use crate::protocol::election::ELECTION_TICKS;
use crate::protocol::{Core, Follower, Role};

impl Core {
    pub(super) fn check_quorum(&mut self) {
        let (Role::Leader(leader), true) = (&self.role, self.options.check_quorum) else { return };
        let is_heard = self.quorum.is_reached(|voter| {
            let progress = leader.followers[voter.0].as_ref();
            progress.is_none_or(|progress| progress.silent_ticks < ELECTION_TICKS.end)
        });
        if !is_heard {
            debug!("{} steps down, as it hears from no majority", self.id);
            self.role = Role::Follower(Follower::default());
        }
    }
}
