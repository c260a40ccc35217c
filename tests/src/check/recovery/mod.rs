//! After the end of a plan, the majority that was healed must work again.

mod checks;

use std::ops::RangeInclusive;

use labapi::{Bytes, Feature, Index, Membership, NodeId, Slot, State, Term};
use labrpc::{Faults, Network};
use labrt::time::{Duration, since_start};
use labtrace::labs::Allowed;

use super::progress::{self, describe_states};
use crate::check::{Nodes, Pace, wait_until};
use crate::model::limits::{AGREEMENT_LIMIT, CHANGE_LIMIT};
use crate::model::{NodeSet, Quoted, Rule, Setting, list, ms, secs};

/// Far more than the lab text allows, as a long run of split votes does come in millions of plans.
const RECOVERY_LIMIT: Duration = secs(60);

/// The clerks of a plan, which make their calls in the background.
pub(crate) trait ClerkPool {
    fn are_done(&self) -> bool;

    /// Has one clerk get every key that was written.
    fn read_everything(&mut self);

    /// Has one clerk put `count` values of `size` bytes.
    fn put_in_a_row(&mut self, count: u32, size: usize);
}

/// The checks of a cluster whose faults are over.
pub(crate) struct Recovery<'a> {
    pub cluster: &'a dyn Nodes,
    pub setting: &'a Setting,
    pub clerks: &'a mut dyn ClerkPool,
    /// The nodes that were healed.
    pub group: NodeSet,
}

/// Leaves `network` with this latency, and no faults.
pub(crate) fn set_latency(network: &Network, latency: RangeInclusive<Duration>) {
    let mut faults = Faults::none();
    (faults.latency, faults.unreachable_delay) = (latency, ms(50)..=ms(100));
    network.set_faults(faults).expect("these faults are valid");
}

/// A leader's term, and the command that it was given in it.
struct LeaderAttempt {
    leader: NodeId,
    term: Term,
    began: Duration,
    accepted: Option<(Slot, Bytes)>,
}

impl Recovery<'_> {
    pub fn await_progress(&mut self) {
        if self.setting.is_kv() {
            self.await_clerks();
            self.clerks.read_everything();
            self.await_clerks();
        } else {
            self.await_agreement();
        }
    }

    /// The healed nodes that vote, by `leader`'s account.
    fn voters_of(&self, leader: NodeId) -> NodeSet {
        self.membership_of(leader).map_or(self.group, |it| it.voters.into_iter().collect())
    }

    fn membership_of(&self, node: NodeId) -> Option<Membership> {
        self.setting.has(Feature::MembershipChange).then(|| self.cluster.membership(node))?
    }

    fn states(&self) -> Vec<(NodeId, State)> {
        self.cluster.states(&Vec::from_iter(self.group.nodes()))
    }

    fn await_clerks(&self) {
        let circumstance = || format!("Now {}.", describe_states(&self.states()));
        let (checker, patience) = (self.cluster.checker(), (RECOVERY_LIMIT, Pace::Slowing));
        progress::expect_return(checker, patience, || self.clerks.are_done(), circumstance);
    }

    fn await_agreement(&self) {
        let mut attempt: Option<LeaderAttempt> = None;
        let has_agreed = wait_until(RECOVERY_LIMIT, Pace::Slowing, || {
            let Some((leader, State { term, .. })) = progress::latest_leader(self.states()) else {
                return false;
            };
            if !self.setting.part.allows(Allowed::Commands) {
                return self.states().iter().all(|(_, state)| state.term == term);
            }
            attempt.take_if(|attempt| (attempt.leader, attempt.term) != (leader, term));
            let new = || LeaderAttempt { leader, term, began: since_start(), accepted: None };
            self.has_passed(attempt.get_or_insert_with(new))
        });
        if !has_agreed {
            let (rule, goal) = match attempt {
                Some(_) => (Rule::AGREEMENT_PROGRESS, "kept no leader for long enough to commit"),
                None => (Rule::ELECTION_PROGRESS, "not agreed on a leader"),
            };
            let message = format!(
                "{} can talk, but in {RECOVERY_LIMIT:?} they have {goal}. Now {}.",
                list(self.group.nodes()),
                describe_states(&self.states())
            );
            self.cluster.fail(None, rule, message);
        }
    }

    /// Whether the leader has done its work. Fails the test once it has had its time.
    fn has_passed(&self, attempt: &mut LeaderAttempt) -> bool {
        let LeaderAttempt { leader, term, began, .. } = *attempt;
        // What is committed must spread with no new command to carry it. But Figure 2 lets the
        // commit index start at 0, so a leader need not know that its own snapshot is committed.
        let has_just_started = self.cluster.checker().monitors().applies.has_just_started(leader);
        let committed = if has_just_started { Index(0) } else { self.cluster.applied(leader) };
        let is_behind = |&node: &NodeId| self.cluster.applied(node) < committed;
        let mut lag = None;
        if attempt.accepted.is_none() {
            if let Some(node) = self.voters_of(leader).nodes().find(is_behind) {
                let words = format!("{node} has not applied index {committed}, which is committed");
                lag = Some((Rule::AGREEMENT_PROGRESS, words));
            } else {
                let command = self.cluster.new_command();
                attempt.accepted = self.cluster.start(leader, command.clone()).zip(Some(command));
            }
        }
        let Some((rule, missing)) = lag.or_else(|| self.shortfall(attempt)) else { return true };
        let may_change = self.setting.has(Feature::MembershipChange);
        let limit = if may_change { CHANGE_LIMIT } else { AGREEMENT_LIMIT };
        if since_start() > began + limit {
            let message = format!(
                "{leader} has led term {term} for {limit:?} while {} can talk, but {missing}.",
                list(self.group.nodes())
            );
            self.cluster.fail(leader, rule, message);
        }
        false
    }

    /// What is still to happen, and the rule that demands it.
    fn shortfall(
        &self,
        LeaderAttempt { leader, accepted, .. }: &LeaderAttempt,
    ) -> Option<(Rule, String)> {
        let Some((Slot { index, .. }, command)) = accepted else {
            let may_hand_over = self.setting.has(Feature::LeadershipTransfer);
            let rule = if may_hand_over { Rule::LEADERSHIP_TRANSFER } else { Rule::START_SLOT };
            return Some((rule, "it still refuses `start`".into()));
        };
        let voters = self.voters_of(*leader);
        let mut progress = voters.nodes().map(|node| (node, self.cluster.applied(node)));
        if let Some((laggard, applied)) = progress.find(|(_, applied)| applied < index) {
            let command = Quoted(command);
            let words = format!(
                "{laggard} has applied only up to index {applied}, and {command} is at {index}"
            );
            return Some((Rule::AGREEMENT_PROGRESS, words));
        }
        match self.membership_of(*leader) {
            Some(open) if open.is_joint() => {
                Some((Rule::ONE_CHANGE, format!("it has not finished the change from {open}")))
            }
            Some(new) if !new.contains(*leader) => {
                Some((Rule::REMOVED_LEADER, format!("it is not one of the voters, {new}")))
            }
            _ if self.setting.has(Feature::ReadIndex)
                && self.cluster.read_index(*leader)?.is_err() =>
            {
                Some((Rule::READ_INDEX, "it still refuses `read_index`".into()))
            }
            _ => None,
        }
    }
}
