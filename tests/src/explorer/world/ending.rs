//! The end of a plan: a majority is healed, the rest are cut off, and that majority must go on.

use std::ops::RangeInclusive;

use labapi::{Bytes, Feature, Membership, NodeId, Slot, State, Term};
use labrpc::Faults;
use labrt::thread::sleep;
use labrt::time::{Duration, since_start};

use super::World;
use crate::cluster::describe_states;
use crate::explorer::plan::Group;
use crate::record::{Quoted, list};
use crate::{Failure, Part, Rule, ms, secs};

/// Far more than the lab allows. Over millions of plans, even a rare run of split votes would come.
const ELECTION_LIMIT: Duration = secs(60);
/// For one leader that stays in its term, and so has no such excuse.
const AGREEMENT_LIMIT: Duration = secs(10);
const CHANGE_LIMIT: Duration = secs(20);

/// A leader's term, and the command that it was given in it.
struct Trial {
    leader: NodeId,
    term: Term,
    began: Duration,
    accepted: Option<(Slot, Bytes)>,
}

impl World {
    pub(super) fn end(&mut self, group: Group) -> bool {
        if self.killed.iter().any(|&(node, _)| group.contains(node)) {
            return false;
        }
        self.calm_down(group);
        self.healed = Some(group);
        self.await_progress(group);
        true
    }

    pub(super) fn await_progress(&mut self, group: Group) {
        if self.setting.is_kv() {
            self.await_clerks(group);
            self.clerks.read_everything();
            self.await_clerks(group);
        } else {
            self.await_agreement(group);
        }
    }

    pub(super) fn set_latency(&self, latency: RangeInclusive<Duration>) {
        let mut faults = Faults::none();
        (faults.latency, faults.unreachable_delay) = (latency, ms(50)..=ms(100));
        self.cluster.network().set_faults(faults).expect("these faults are valid");
    }

    pub(super) fn latest_leader(&self, group: Group) -> Option<(NodeId, State)> {
        let leaders = self.states(group).into_iter().filter(|(_, state)| state.is_leader);
        leaders.max_by_key(|(_, state)| state.term)
    }

    /// Those of `group` that vote, by `leader`'s account.
    pub(super) fn voters_of(&self, leader: NodeId, group: Group) -> Group {
        self.membership_of(leader).map_or(group, |it| it.voters.into_iter().collect())
    }

    fn membership_of(&self, node: NodeId) -> Option<Membership> {
        self.setting.has(Feature::MembershipChange).then(|| self.cluster.membership(node))?
    }

    fn calm_down(&mut self, group: Group) {
        self.heal();
        for node in self.cluster.nodes() {
            match (group.contains(node), self.is_up(node)) {
                (true, false) => _ = self.restart(node),
                // A clerk may wait for good on a server that is cut off, but not on one that is down.
                (false, true) if self.setting.is_kv() => _ = self.crash(node),
                _ => _ = self.resume(node),
            }
        }
        self.set_latency(ms(1)..=ms(2));
        let cluster = &self.cluster;
        let is_left_out = |node: &NodeId| !group.contains(*node) && cluster.is_up(*node);
        cluster.nodes().filter(is_left_out).for_each(|node| cluster.disconnect(node));
        cluster.network().clear_filter();
        let lives = group.nodes().filter_map(|node| self.members[node.0].life.as_ref());
        lives.for_each(|life| life.threads.set_clock_rate(1.0));
        self.clerks.start_clocks();
        self.post.in_flight.clear();
        cluster.network().held().iter().for_each(|message| _ = cluster.network().release(message));
    }

    /// Looks ever less often until `is_done` or for `limit`, and says which.
    pub(super) fn watch(&self, limit: Duration, mut is_done: impl FnMut() -> bool) -> bool {
        let (deadline, mut pause) = (since_start() + limit, ms(5));
        loop {
            sleep(pause);
            if is_done() {
                return true;
            } else if since_start() >= deadline {
                return false;
            }
            pause = (2 * pause).min(ms(160));
        }
    }

    pub(super) fn await_clerks(&self, group: Group) {
        if !self.watch(ELECTION_LIMIT, || self.clerks.are_done()) {
            let message = format!(
                "a clerk's call has not returned in {ELECTION_LIMIT:?}, though {} are up and can \
                 talk. Now {}.",
                list(group.nodes()),
                describe_states(&self.states(group))
            );
            self.cluster.lab().fail(Failure::new(Rule::KV_PROGRESS, message));
        }
    }

    fn states(&self, group: Group) -> Vec<(NodeId, State)> {
        group.nodes().filter_map(|node| Some((node, self.cluster.state(node)?))).collect()
    }

    pub(super) fn await_agreement(&self, group: Group) {
        let mut trial: Option<Trial> = None;
        let has_agreed = self.watch(ELECTION_LIMIT, || {
            let Some((leader, State { term, .. })) = self.latest_leader(group) else {
                return false;
            };
            if self.setting.part == Part::Election {
                return self.states(group).iter().all(|(_, state)| state.term == term);
            }
            trial.take_if(|trial| (trial.leader, trial.term) != (leader, term));
            let new = || Trial { leader, term, began: since_start(), accepted: None };
            self.has_passed(trial.get_or_insert_with(new), group)
        });
        if !has_agreed {
            let (rule, goal) = match trial {
                Some(_) => (Rule::AGREEMENT_PROGRESS, "kept no leader for long enough to commit"),
                None => (Rule::ELECTION_PROGRESS, "not agreed on a leader"),
            };
            let message = format!(
                "{} can talk, but in {ELECTION_LIMIT:?} they have {goal}. Now {}.",
                list(group.nodes()),
                describe_states(&self.states(group))
            );
            self.cluster.lab().fail(Failure::new(rule, message));
        }
    }

    /// Whether the leader on trial has done its work. Fails the test once it has had its time.
    fn has_passed(&self, trial: &mut Trial, group: Group) -> bool {
        let Trial { leader, term, began, .. } = *trial;
        // What is committed must spread with no new command to carry it.
        let committed = self.cluster.applied(leader);
        let is_behind = |&node: &NodeId| self.cluster.applied(node) < committed;
        let laggard = trial
            .accepted
            .is_none()
            .then(|| self.voters_of(leader, group).nodes().find(is_behind))
            .flatten();
        if trial.accepted.is_none() && laggard.is_none() {
            let command = self.cluster.new_command();
            trial.accepted =
                self.cluster.start(leader, command.clone()).map(|slot| (slot, command));
        }
        let lag = laggard.map(|node| {
            (
                Rule::AGREEMENT_PROGRESS,
                format!("{node} has not applied index {committed}, which is committed"),
            )
        });
        let Some((rule, shortfall)) = lag.or_else(|| self.shortfall(trial, group)) else {
            return true;
        };
        let limit = if self.setting.has(Feature::MembershipChange) {
            CHANGE_LIMIT
        } else {
            AGREEMENT_LIMIT
        };
        if since_start() > began + limit {
            let message = format!(
                "{leader} has led term {term} for {limit:?} while {} can talk, but {shortfall}.",
                list(group.nodes())
            );
            self.fail(leader, rule, message);
        }
        false
    }

    /// What is still to happen, and the rule that demands it.
    fn shortfall(
        &self,
        Trial { leader, accepted, .. }: &Trial,
        group: Group,
    ) -> Option<(Rule, String)> {
        let Some((Slot { index, .. }, command)) = accepted else {
            let may_hand_over = self.setting.has(Feature::LeadershipTransfer);
            let rule = if may_hand_over { Rule::LEADERSHIP_TRANSFER } else { Rule::START_SLOT };
            return Some((rule, "it still refuses `start`".into()));
        };
        let voters = self.voters_of(*leader, group);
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
