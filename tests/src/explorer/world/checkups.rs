//! After the end of a plan: whatever a cluster has been through, it must work like a new one.

use labapi::{Feature, NodeId, State};
use labrt::thread::sleep;
use labrt::time::{Duration, since_start};

use super::{PATIENCE, World};
use crate::cluster::snapshot_of;
use crate::explorer::plan::{Checkup, Group, Service};
use crate::record::list;
use crate::{Failure, Rule, ms, secs};

/// Something left over from the faults may spoil one attempt, such as a timer that was nearly out.
const ATTEMPTS: usize = 3;
/// Longer than any election timeout.
const CALM: Duration = ms(1200);
/// For each follower. The lab allows 30 a second.
const CALM_RPCS: u64 = 40;
const SMALL_STATE: usize = 2_000;

type Attempt = Result<(), (Rule, String)>;

impl World {
    pub(super) fn check(&mut self, checkup: Checkup) -> bool {
        let Some(group) = self.healed else { return false };
        for remaining in (0..ATTEMPTS).rev() {
            let attempt = match checkup {
                Checkup::Calm => self.stay_calm(group),
                Checkup::Load if self.setting.is_kv() => self.serve_quickly(group),
                Checkup::Load => self.commit_under_load(group),
                Checkup::Restart => self.restart_all(group),
                Checkup::Compaction => match self.setting.service {
                    Service::Kv { max_raft_state: Some(limit) } => {
                        self.keep_compacting(group, limit)
                    }
                    _ => self.compact(group),
                },
                Checkup::Change => self.change_voters(group),
                Checkup::Transfer => self.hand_over(group),
            };
            match attempt {
                Ok(()) => break,
                Err((rule, message)) if remaining == 0 => {
                    self.cluster.lab().fail(Failure::new(rule, message))
                }
                Err(_) => self.await_progress(group),
            }
        }
        true
    }

    fn leader_of(&self, group: Group) -> Result<(NodeId, State), (Rule, String)> {
        self.watch(secs(5), || self.latest_leader(group).is_some());
        self.latest_leader(group)
            .ok_or((Rule::STABLE_LEADER, "a healthy cluster keeps losing its leader.".into()))
    }

    fn stay_calm(&self, group: Group) -> Attempt {
        let ((leader, state), before) =
            (self.leader_of(group)?, self.cluster.network().traffic().rpcs);
        sleep(CALM);
        if self.cluster.state(leader) != Some(state) {
            let message = format!(
                "{} can talk, and yet no leader of theirs lasts for {CALM:?}.",
                list(group.nodes())
            );
            return Err((Rule::STABLE_LEADER, message));
        }
        let (rpcs, most) =
            (self.cluster.network().traffic().rpcs - before, CALM_RPCS * (group.len() as u64 - 1));
        // A node that is cut off or removed may be called again and again, or keep polling.
        if rpcs > most
            && group == self.setting.everyone()
            && !self.setting.has(Feature::MembershipChange)
        {
            return Err((
                Rule::RPC_BUDGET,
                format!("{} idle nodes sent {rpcs} requests in {CALM:?}.", group.len()),
            ));
        }
        Ok(())
    }

    /// Commands come faster than a round trip, so that the leader never sees its whole log acknowledged.
    fn commit_under_load(&self, group: Group) -> Attempt {
        let (leader, state) = self.leader_of(group)?;
        let (voters, deadline, mut awaited) =
            (self.voters_of(leader, group), since_start() + secs(10), None);
        self.set_latency(ms(12)..=ms(16));
        let has_caught_up =
            |awaited| voters.nodes().all(|node| self.cluster.applied(node) >= awaited);
        for count in 1.. {
            let slot = self.cluster.start(leader, self.cluster.new_command());
            // The first few may slip through before the load has built up.
            awaited = awaited.or(slot.filter(|_| count > 3).map(|slot| slot.index));
            sleep(ms(10));
            if awaited.is_some_and(has_caught_up) || self.cluster.state(leader) != Some(state) {
                break;
            } else if since_start() > deadline {
                let message = format!(
                    "{leader} is given a command every 10 ms, and one of them has not been applied on all of {} in 10 s.",
                    list(voters.nodes())
                );
                self.fail(leader, Rule::AGREEMENT_PROGRESS, message);
            }
        }
        self.set_latency(ms(1)..=ms(2));
        self.await_agreement(group);
        Ok(())
    }

    fn serve_quickly(&mut self, group: Group) -> Attempt {
        const CALLS: u32 = 8;
        self.clerks.put_in_a_row(1, 1);
        self.await_clerks(group);
        let began = since_start();
        self.clerks.put_in_a_row(CALLS, 1);
        self.await_clerks(group);
        let each = (since_start() - began) / CALLS;
        // The lab's limit of 33 ms is for three servers that are all up.
        if each > ms(100) && group == self.setting.everyone() && group.len() <= 3 {
            return Err((
                Rule::KV_SPEED,
                format!("with every server up, a put takes {} ms.", each.as_millis()),
            ));
        }
        Ok(())
    }

    fn restart_all(&mut self, group: Group) -> Attempt {
        group.nodes().for_each(|node| _ = self.crash(node));
        for node in group.nodes() {
            self.cluster.restart(node);
            self.members[node.0].life = self.cluster.controls(node);
        }
        self.await_progress(group);
        Ok(())
    }

    fn compact(&self, group: Group) -> Attempt {
        let (leader, _) = self.leader_of(group)?;
        for node in self.voters_of(leader, group).nodes() {
            let index = self.cluster.applied(node);
            self.cluster.ask(node, "snapshot", move |raft| {
                raft.snapshot(index, snapshot_of(index, index.0))
            });
            let size = || self.cluster.persister(node).state_size();
            if !self.watch(PATIENCE, || size() < SMALL_STATE) {
                let message = format!(
                    "{node}'s service took a snapshot of all that it had applied, and {PATIENCE:?} later Raft's saved state is {} bytes.",
                    size()
                );
                self.fail(node, Rule::LOG_COMPACTION, message);
            }
        }
        Ok(())
    }

    fn keep_compacting(&mut self, group: Group, max_raft_state: usize) -> Attempt {
        let limit = SMALL_STATE.max(8 * max_raft_state);
        self.clerks.put_in_a_row(12, limit / 10);
        self.await_clerks(group);
        for node in group.nodes() {
            let size = || self.cluster.persister(node).state_size();
            if !self.watch(PATIENCE, || size() < limit) {
                let message = format!(
                    "`max_raft_state` is {max_raft_state}, and all is quiet, but {node}'s saved Raft state has {} bytes.",
                    size()
                );
                self.fail(node, Rule::KV_SNAPSHOTS, message);
            }
        }
        Ok(())
    }

    fn change_voters(&self, group: Group) -> Attempt {
        let (leader, state) = self.leader_of(group)?;
        let (old, all) = (self.voters_of(leader, group), self.setting.everyone());
        let new = if old == all && all.len() > 1 { all.without(leader) } else { all };
        let voters: Vec<_> = new.nodes().collect();
        let still_leads = || self.cluster.state(leader) == Some(state);
        let is_taken = || self.cluster.change_membership(leader, &voters) == Some(Ok(()));
        let is_done = || {
            self.cluster
                .membership(leader)
                .is_some_and(|it| !it.is_joint() && it.voters.iter().eq(&voters))
        };
        // A change that was asked for earlier may still be waiting for its learners.
        let problem = if !self.watch(secs(20), || !still_leads() || is_taken()) {
            "has refused for 20 s to change"
        } else if !self.watch(secs(11), || !still_leads() || is_done()) {
            "accepted a change, and after 11 s has not changed"
        } else {
            self.await_agreement(group);
            return Ok(());
        };
        let message =
            format!("every node answers, but {leader} {problem} the voters to {}.", list(&voters));
        self.fail(leader, Rule::ONE_CHANGE, message)
    }

    fn hand_over(&self, group: Group) -> Attempt {
        let (leader, _) = self.leader_of(group)?;
        let Some(successor) = self.voters_of(leader, group).without(leader).nodes().next() else {
            return Ok(());
        };
        let is_taken = || self.cluster.transfer_leadership(leader, successor) == Some(Ok(()));
        let leads = || self.cluster.state(successor).is_some_and(|state| state.is_leader);
        if self.watch(secs(6), is_taken) && self.watch(secs(2), leads) {
            self.await_agreement(group);
            return Ok(());
        }
        Err((
            Rule::LEADERSHIP_TRANSFER,
            format!("{leader} and {successor} can talk, but {leader} does not hand over to it."),
        ))
    }
}
