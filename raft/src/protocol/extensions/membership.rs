//! Membership change by joint consensus (§6).
//!
//! ```text
//!   old ──▶ new nodes catch up ──▶ entry: old and new ──committed──▶ entry: new ──committed──▶ done
//! ```
//!
//! Peers switch at different moments, so at no moment may old and new decide separately. While the
//! joint entry is a peer's latest, it needs a majority of each. A peer goes by an entry as soon as
//! it has it, since a leader cannot know who has learned that it committed.
//!
//! Only the leader knows the learners. If it is deposed before the joint entry, the change is lost.

use std::collections::BTreeSet;

use labapi::rpc::{Entry, InstallSnapshotReply, InstallSnapshotWithMembership};
use labapi::{Index, Membership, NodeId, Refusal};
use log::debug;

use crate::protocol::election::ELECTION_TICKS;
use crate::protocol::progress::Progress;
use crate::protocol::{Core, Follower, Quorum, Role};

/// A learner that is silent for this long must not block other changes.
const LEARNER_TIMEOUT_TICKS: u32 = 500;
/// Nor must one that answers, but is too slow ever to catch up.
const MAX_ROUNDS: u32 = 10;

/// A change whose new nodes are catching up, in rounds (thesis, §4.2.1). Were they to count at
/// once, nothing might commit until they had the whole log.
#[derive(Debug)]
pub struct CatchUp {
    voters: BTreeSet<NodeId>,
    /// Where the log ended when this round began.
    target: Index,
    ticks: u32,
    number: u32,
}

impl Core {
    /// The latest membership in the log.
    pub fn membership(&self) -> &Membership {
        self.membership_at(self.log.last_index()).1
    }

    /// The membership in force at `index`, after the index from which it is known to be.
    fn membership_at(&self, index: Index) -> (Index, &Membership) {
        self.log.membership_at(index).unwrap_or((Index(0), &self.options.initial_membership))
    }

    /// Begins a change to `voters`.
    pub fn change_membership(&mut self, voters: BTreeSet<NodeId>) -> Result<(), Refusal> {
        let (is_busy, is_new) = (self.is_changing(), voters != self.membership().voters);
        let Role::Leader(leader) = &mut self.role else { return Err(Refusal::NotLeader) };
        if voters.last().is_none_or(|last| last.0 >= self.size) {
            return Err(Refusal::Invalid);
        } else if is_busy {
            return Err(Refusal::Busy);
        }
        let target = self.log.last_index();
        leader.extensions.catch_up =
            is_new.then_some(CatchUp { voters, target, ticks: 0, number: 1 });
        self.track_followers();
        self.tick_catch_up();
        Ok(())
    }

    /// Whether a change of members or of leader is under way.
    pub(super) fn is_changing(&self) -> bool {
        let (index, latest) = self.membership_at(self.log.last_index());
        let is_under_way = matches!(&self.role, Role::Leader(leader)
            if leader.extensions.catch_up.is_some() || leader.extensions.is_transferring());
        is_under_way || latest.is_joint() || index > self.commit
    }

    pub(super) fn tick_catch_up(&mut self) {
        let Role::Leader(leader) = &mut self.role else { return };
        let Some(mut round) = leader.extensions.catch_up.take() else { return };
        let learners = round.voters.iter().filter(|&&voter| !self.quorum.contains(voter));
        let mut learners = learners.filter_map(|learner| leader.followers[learner.0].as_ref());

        let is_silent = |learner: &Progress| learner.silent_ticks > LEARNER_TIMEOUT_TICKS;
        if round.number > MAX_ROUNDS || learners.clone().any(is_silent) {
            debug!("{} gives up a change, as a learner does not catch up", self.id);
            self.track_followers();
        } else if learners.any(|learner| learner.matched() < round.target) {
            round.ticks += 1;
            leader.extensions.catch_up = Some(round);
        } else if round.ticks > ELECTION_TICKS.start {
            // Much may have been added during so long a round.
            let (target, number) = (self.log.last_index(), round.number + 1);
            leader.extensions.catch_up = Some(CatchUp { target, ticks: 0, number, ..round });
        } else {
            let outgoing = self.membership().voters.clone();
            self.append_membership(Membership { voters: round.voters, outgoing });
        }
    }

    /// Takes the next step once the latest membership is committed, whichever leader added it.
    pub(crate) fn advance_membership(&mut self) {
        let Some((index, latest)) = self.log.membership_at(self.log.last_index()) else { return };
        if index > self.commit || !matches!(self.role, Role::Leader(_)) {
            return;
        }
        if latest.is_joint() {
            self.append_membership(Membership::of(latest.voters.clone()));
        } else if latest.contains(self.id) {
            self.track_followers();
        } else {
            debug!("{} steps down, as it is no longer a member", self.id);
            self.role = Role::Follower(Follower::default());
        }
    }

    fn append_membership(&mut self, membership: Membership) {
        debug!("{} proposes the membership {membership}", self.id);
        self.log.push(Entry::membership(self.vote.term, membership));
        self.adopt_membership();
    }

    /// Goes by the latest membership. Call it when that may have changed, by an overwrite too.
    pub(crate) fn adopt_membership(&mut self) {
        self.quorum = Quorum::of(self.membership());
        self.track_followers();
    }

    /// Has the leader send to voters and learners, and to leavers until their removal commits.
    pub(crate) fn track_followers(&mut self) {
        let is_settled = self.membership_at(self.log.last_index()).0 <= self.commit;
        let Role::Leader(leader) = &mut self.role else { return };
        let incoming = leader.extensions.catch_up.as_ref().map(|round| &round.voters);
        for (peer, progress) in (0..).map(NodeId).zip(&mut leader.followers) {
            let is_wanted =
                self.quorum.contains(peer) || incoming.is_some_and(|v| v.contains(&peer));
            if is_wanted && peer != self.id {
                progress.get_or_insert_with(|| Progress::new(self.log.last_index()));
            } else if is_settled {
                *progress = None;
            }
        }
    }

    /// A voter may. So may a leaver until its removal commits, as it may hold the only copy of
    /// that entry, and would then refuse its vote to all others (thesis, §4.2.2).
    pub(crate) fn may_campaign(&self) -> bool {
        let (index, _) = self.membership_at(self.log.last_index());
        self.quorum.contains(self.id)
            || (index > self.commit && self.membership_at(index - 1).1.contains(self.id))
    }

    /// A removed peer gets no heartbeats and keeps campaigning. It must not depose the leader.
    pub(crate) fn ignores_candidate(&self, candidate: NodeId) -> bool {
        !self.quorum.contains(candidate) && self.hears_a_leader()
    }

    /// Like [`Self::handle_snapshot`], for a snapshot that has replaced a membership entry.
    pub fn handle_snapshot_with_membership(
        &mut self,
        request: InstallSnapshotWithMembership,
    ) -> InstallSnapshotReply {
        self.install_snapshot(request.snapshot, Some(request.membership))
    }
}
