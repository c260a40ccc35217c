//! After the end of a plan: whatever a cluster has been through, it must work like a new one.

use labapi::{Feature, NodeId, State};
use labrt::thread::sleep;
use labrt::time::{Duration, since_start};

use crate::check::progress::{self, Others};
use crate::check::{Pace, Recovery, set_latency, wait_until};
use crate::model::limits::{
    AGREEMENT_LIMIT, CHANGE_LIMIT, COMPACTED_STATE_LIMIT, ELECTION_LIMIT, RESPONSE_LIMIT,
    SLOW_TRANSFER_LIMIT, STATE_OVERSHOOT,
};
use crate::model::{MIB, RecoveryCheck, Rule, Service, list, ms, secs, snapshot_of};

/// Something left over from the faults may spoil one attempt, such as a timer that was nearly out.
const ATTEMPTS: usize = 3;
/// Longer than any election timeout.
const CALM: Duration = ms(1200);
/// For each follower. The lab allows 30 a second.
const CALM_RPCS: u64 = 40;

type Attempt = Result<(), (Rule, String)>;

impl Recovery<'_> {
    /// For [`RecoveryCheck::Restart`], the caller has just restarted every node.
    ///
    /// Says whether the check could be made.
    pub fn check(&mut self, check: RecoveryCheck) -> bool {
        for remaining in (0..ATTEMPTS).rev() {
            let attempt = match check {
                RecoveryCheck::Calm => self.stay_calm(),
                RecoveryCheck::Load if self.setting.is_kv() => self.serve_quickly(),
                RecoveryCheck::Load => self.commit_under_load(),
                RecoveryCheck::Restart => {
                    self.await_progress();
                    Ok(())
                }
                RecoveryCheck::Compaction => match self.setting.service {
                    // To fill a larger log, a put would have to be larger than the lab text allows.
                    Service::Kv { max_raft_state: Some(limit) } if limit > MIB => return false,
                    Service::Kv { max_raft_state: Some(limit) } => self.keep_compacting(limit),
                    _ => self.compact(),
                },
                RecoveryCheck::Change => self.change_voters(),
                RecoveryCheck::Transfer => self.hand_over(),
            };
            match attempt {
                Ok(()) => break,
                Err((rule, message)) if remaining == 0 => self.cluster.fail(None, rule, message),
                Err(_) => self.await_progress(),
            }
        }
        true
    }

    fn leader(&self) -> Result<(NodeId, State), (Rule, String)> {
        progress::await_leader(ELECTION_LIMIT, Pace::Slowing, Others::Ignored, || self.states())
            .map_err(|_| (Rule::STABLE_LEADER, "a healthy cluster keeps losing its leader.".into()))
    }

    fn stay_calm(&self) -> Attempt {
        let ((leader, state), before) = (self.leader()?, self.cluster.network().traffic().rpcs);
        sleep(CALM);
        if self.cluster.state(leader) != Some(state) {
            let message = format!(
                "{} can talk, and yet no leader of theirs lasts for {CALM:?}.",
                list(self.group.nodes())
            );
            return Err((Rule::STABLE_LEADER, message));
        }
        let rpcs = self.cluster.network().traffic().rpcs - before;
        let most = CALM_RPCS * (self.group.len() as u64 - 1);
        // A node that is cut off or removed may be called again and again, or keep polling.
        if rpcs > most
            && self.group == self.setting.everyone()
            && !self.setting.has(Feature::MembershipChange)
        {
            let message =
                format!("{} idle nodes sent {rpcs} requests in {CALM:?}.", self.group.len());
            return Err((Rule::RPC_BUDGET, message));
        }
        Ok(())
    }

    /// Commands come faster than a round trip, so that the leader never sees its whole log
    /// acknowledged.
    fn commit_under_load(&self) -> Attempt {
        let (leader, state) = self.leader()?;
        let (voters, deadline, mut awaited) =
            (self.voters_of(leader), since_start() + AGREEMENT_LIMIT, None);
        set_latency(self.cluster.network(), ms(12)..=ms(16));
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
                    "{leader} is given a command every 10 ms, and one of them has not been \
                     applied on all of {} in {AGREEMENT_LIMIT:?}.",
                    list(voters.nodes())
                );
                self.cluster.fail(leader, Rule::AGREEMENT_PROGRESS, message);
            }
        }
        set_latency(self.cluster.network(), ms(1)..=ms(2));
        self.await_agreement();
        Ok(())
    }

    fn serve_quickly(&mut self) -> Attempt {
        const CALLS: u32 = 8;
        self.clerks.put_in_a_row(1, 1);
        self.await_clerks();
        let began = since_start();
        self.clerks.put_in_a_row(CALLS, 1);
        self.await_clerks();
        let each = (since_start() - began) / CALLS;
        // `APPEND_LIMIT` is for three servers that are all up, and an average over far more calls.
        if each > ms(100) && self.group == self.setting.everyone() && self.group.len() <= 3 {
            let message = format!("with every server up, a put takes {} ms.", each.as_millis());
            return Err((Rule::KV_SPEED, message));
        }
        Ok(())
    }

    fn compact(&self) -> Attempt {
        let (leader, _) = self.leader()?;
        for node in self.voters_of(leader).nodes() {
            let index = self.cluster.applied(node);
            self.cluster.snapshot(node, index, snapshot_of(index, index.0));
            let size = || self.cluster.persister(node).state_size();
            if !wait_until(RESPONSE_LIMIT, Pace::Slowing, || size() < COMPACTED_STATE_LIMIT) {
                let message = format!(
                    "{node}'s service took a snapshot of all that it had applied, and \
                     {RESPONSE_LIMIT:?} later Raft's saved state is {} bytes.",
                    size()
                );
                self.cluster.fail(node, Rule::LOG_COMPACTION, message);
            }
        }
        Ok(())
    }

    fn keep_compacting(&mut self, max_raft_state: usize) -> Attempt {
        let limit = COMPACTED_STATE_LIMIT.max(STATE_OVERSHOOT * max_raft_state);
        self.clerks.put_in_a_row(12, limit / 10);
        self.await_clerks();
        for node in self.group.nodes() {
            let size = || self.cluster.persister(node).state_size();
            if !wait_until(RESPONSE_LIMIT, Pace::Slowing, || size() < limit) {
                let message = format!(
                    "`max_raft_state` is {max_raft_state}, and all is quiet, but {node}'s saved \
                     Raft state has {} bytes.",
                    size()
                );
                self.cluster.fail(node, Rule::KV_SNAPSHOTS, message);
            }
        }
        Ok(())
    }

    fn change_voters(&self) -> Attempt {
        let (leader, state) = self.leader()?;
        let (old, all) = (self.voters_of(leader), self.setting.everyone());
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
        let problem = if !wait_until(CHANGE_LIMIT, Pace::Slowing, || !still_leads() || is_taken()) {
            "has refused for 20 s to change"
        } else if !wait_until(secs(11), Pace::Slowing, || !still_leads() || is_done()) {
            "accepted a change, and after 11 s has not changed"
        } else {
            self.await_agreement();
            return Ok(());
        };
        let message =
            format!("every node answers, but {leader} {problem} the voters to {}.", list(&voters));
        self.cluster.fail(leader, Rule::ONE_CHANGE, message)
    }

    fn hand_over(&self) -> Attempt {
        let (leader, _) = self.leader()?;
        let Some(successor) = self.voters_of(leader).without(leader).nodes().next() else {
            return Ok(());
        };
        let is_taken = || self.cluster.transfer_leadership(leader, successor) == Some(Ok(()));
        let leads = || self.cluster.state(successor).is_some_and(|state| state.is_leader);
        if wait_until(secs(6), Pace::Slowing, is_taken)
            && wait_until(SLOW_TRANSFER_LIMIT, Pace::Slowing, leads)
        {
            self.await_agreement();
            return Ok(());
        }
        let message =
            format!("{leader} and {successor} can talk, but {leader} does not hand over to it.");
        Err((Rule::LEADERSHIP_TRANSFER, message))
    }
}
