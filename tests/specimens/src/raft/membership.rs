//! Changing the voters by joint consensus (2E).

use std::collections::BTreeSet;
use std::sync::Arc;

use labapi::rpc::Entry;
use labapi::{Index, Membership, NodeId, Refusal};
use labrt::time::{Duration, Instant};

use super::{Node, Progress, Role, State};
use crate::Bug;

/// A change is given up when a learner has been silent this long.
const LEARNER_PATIENCE: Duration = Duration::from_secs(5);

/// A change that is not in the log yet, because its new nodes are still learners.
pub(super) struct CatchUp {
    voters: BTreeSet<NodeId>,
    /// Where the log ended when this lap began. A short lap means that the learners keep up.
    goal: Index,
    lap_began: Instant,
}

impl Node {
    /// Reads the membership from the log, which has changed.
    pub(super) fn refresh_membership(&self, state: &mut State) {
        let horizon = if self.has(Bug::MembershipOnCommit) {
            state.commit_index
        } else {
            state.log.last_index()
        };
        let latest = state.log.membership_at(horizon);
        let goes_back = state.log.membership_index() < state.membership_index;
        if goes_back && self.has(Bug::MembershipNotRolledBack) {
            return;
        }
        state.membership.clone_from(latest.unwrap_or(&self.options.founders));
        state.membership_index = state.log.membership_index();
    }

    /// Whether the latest membership entry is the one that removed `node`.
    fn was_just_removed(&self, state: &State, node: NodeId) -> bool {
        let index = state.log.membership_index();
        !state.membership.contains(node)
            && index > state.log.base
            && state.log.membership_at(index - 1).unwrap_or(&self.options.founders).contains(node)
    }

    /// Until its removal is committed, a node may be the only one whose log can win.
    pub(super) fn may_start_election(&self, state: &State) -> bool {
        state.membership.contains(self.me)
            || self.has(Bug::LearnerCampaigns)
            || (self.was_just_removed(state, self.me)
                && state.commit_index < state.membership_index)
    }

    /// The voters, the learners, and removed nodes that have yet to hear that it is final.
    pub(super) fn followers(&self, state: &State) -> Vec<usize> {
        let is_follower = |&peer: &usize| {
            let node = NodeId(peer);
            state.membership.contains(node)
                || state.catch_up.as_ref().is_some_and(|change| change.voters.contains(&node))
                || state.log.membership_at(state.log.last_index()).is_some_and(|m| m.contains(node))
                || (self.was_just_removed(state, node)
                    && state.progress[peer].known_commit < state.membership_index)
        };
        self.others().filter(is_follower).collect()
    }

    pub(super) fn is_changing(&self, state: &State) -> bool {
        state.catch_up.is_some()
            || state.membership.is_joint()
            || state.membership_index > state.commit_index
    }

    pub(super) fn begin_change(self: &Arc<Self>, voters: BTreeSet<NodeId>) -> Result<(), Refusal> {
        let state = &mut self.state.lock();
        if state.role != Role::Leader {
            return Err(Refusal::NotLeader);
        }
        if voters.last().is_none_or(|highest| highest.0 >= self.peers.len()) {
            return Err(Refusal::Invalid);
        }
        let is_busy = if self.has(Bug::SecondChangeAccepted) {
            state.catch_up.is_some()
        } else {
            self.is_changing(state)
        };
        if is_busy || state.transfer.is_some() {
            return Err(Refusal::Busy);
        }
        self.unlock_briefly_if(Bug::RaceChangeCheckedThenBegun, state);
        let state = &mut **state;
        self.ensure_own_entry(state);
        let goal = state.log.last_index();
        for learner in voters.difference(&state.membership.voters) {
            state.progress[learner.0] = Progress::new(goal + 1);
        }
        state.catch_up = Some(CatchUp { voters, goal, lap_began: Instant::now() });
        self.send_new_entries(state);
        self.advance_commit(state);
        Ok(())
    }

    /// A new leader cannot finish a change, or know it finished, without a commit of its own.
    pub(super) fn resume_change(self: &Arc<Self>, state: &mut State) {
        if self.is_changing(state) {
            self.ensure_own_entry(state);
        }
    }

    /// Takes the next step of a change, if there is one and it is due.
    pub(super) fn advance_change(self: &Arc<Self>, state: &mut State) {
        if state.role != Role::Leader {
            return;
        }
        if state.catch_up.is_some() {
            return self.promote_learners(state);
        }
        if state.membership_index > state.commit_index {
            return;
        }
        if state.membership.is_joint() {
            let is_inherited = state.membership_index <= state.log.base
                || state.log.term_at(state.membership_index) != Some(state.term);
            if !(is_inherited && self.has(Bug::InheritedChangeStalls)) {
                self.append_membership(state, Membership::of(state.membership.voters.clone()));
            }
        } else if !state.membership.contains(self.me) && !self.has(Bug::RemovedLeaderStays) {
            // The others learn of the commit from nobody else.
            self.send_heartbeats(state);
            self.step_down(state);
        }
    }

    fn promote_learners(self: &Arc<Self>, state: &mut State) {
        let Some(mut change) = state.catch_up.take() else { return };
        let outgoing = state.membership.voters.clone();
        let learners = || change.voters.difference(&outgoing).map(|node| &state.progress[node.0]);
        if learners().any(|learner| learner.last_reply.elapsed() > LEARNER_PATIENCE) {
            return;
        }
        let lap_is_over = self.has(Bug::NoLearnerPhase)
            || learners().all(|learner| learner.match_index >= change.goal);
        if lap_is_over && self.has_committed_own_entry(state) {
            if change.lap_began.elapsed() < self.design.max_timeout {
                let outgoing = if self.has(Bug::NoJointPhase) { BTreeSet::new() } else { outgoing };
                let membership = Membership { voters: change.voters, outgoing };
                return self.append_membership(state, membership);
            }
            (change.goal, change.lap_began) = (state.log.last_index(), Instant::now());
        }
        state.catch_up = Some(change);
    }

    fn append_membership(self: &Arc<Self>, state: &mut State, membership: Membership) {
        state.log.push(Entry::membership(state.term, membership));
        self.refresh_membership(state);
        self.save(state);
        self.send_new_entries(state);
        self.advance_commit(state);
    }
}
