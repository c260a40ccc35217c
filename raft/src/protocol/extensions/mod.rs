//! What production Rafts add to Figure 2: the optional parts 2E and 3C, and large snapshots.
//!
//! The required parts need none of it, so skip this folder at first.
//! "The thesis" is Ongaro, *Consensus: Bridging Theory and Practice*, 2014.

mod check_quorum;
mod large_snapshots;
mod membership;
mod pre_vote;
mod reads;
mod transfer;

use labapi::Membership;

use self::membership::CatchUp;
pub(super) use self::pre_vote::PreCandidate;
pub use self::reads::Read;
pub(super) use self::reads::ReadStatus;
use self::reads::Rounds;
use self::transfer::Transfer;
use super::{Core, Message, Role};

/// The settings of [`labapi::RaftSetup`] that concern the core.
#[derive(Debug)]
pub struct Options {
    /// Whether to ask before raising the term.
    pub pre_vote: bool,
    /// Whether a leader that hears from no majority steps down.
    pub check_quorum: bool,
    /// The membership until the log has one.
    pub initial_membership: Membership,
}

/// What a leader has under way besides replication.
#[derive(Debug, Default)]
pub(super) struct LeaderExtensions {
    catch_up: Option<CatchUp>,
    transfer: Option<Transfer>,
    pub rounds: Rounds,
}

impl Core {
    /// Replaces the options, which are all off in a new core.
    #[must_use]
    pub fn with_options(mut self, options: Options) -> Self {
        self.options = options;
        self.adopt_membership();
        self
    }

    pub(super) fn tick_leader_extensions(&mut self) {
        self.tick_catch_up();
        self.advance_membership();
        self.tick_transfer();
        self.check_quorum();
    }

    pub(super) fn has_extension_messages(&self) -> bool {
        match &self.role {
            Role::Follower(follower) => {
                follower.pre_candidate.as_ref().is_some_and(PreCandidate::has_requests)
            }
            Role::Candidate(_) => false,
            Role::Leader(leader) => leader.extensions.rounds.is_due() || self.successor().is_some(),
        }
    }

    pub(super) fn take_extension_messages(&mut self, messages: &mut Vec<Message>) {
        self.take_pre_votes(messages);
        self.take_timeout_now(messages);
        self.begin_due_round();
    }
}
