//! Carries out a plan's steps on a sharded service.

mod ending;
mod faults;

use std::collections::{BTreeMap, BTreeSet};

use labapi::shards::{Config, Shard};
use labapi::{Feature, NodeId};
use labrt::thread::sleep;
use labrt::time::Duration;

use super::Stepper;
use crate::check::{Pace, wait_until};
use crate::model::limits::ELECTION_LIMIT;
use crate::model::{
    ClusterId, GROUPS, GroupSet, SHARD_CLERKS, Setting, ShardStep, Verb, key_in, large_key_in,
    large_value, ms, secs, value_in,
};
use crate::sim::{Admin, BackgroundClerk, KvClient, Lab, ShardCluster, Stalls};

/// How long a step waits for its call, which then goes on in the background.
const CHANGE_WAIT: Duration = secs(1);
const CALL_WAIT: Duration = ms(120);

pub(crate) struct ShardStepper {
    pub cluster: ShardCluster,
    /// The groups that are there, once the change under way is made.
    pub joined: GroupSet,
    /// The shards that this plan is mostly about.
    pub main_shards: [Shard; 2],
    pub admin: BackgroundClerk<Admin>,
    /// The clerk of `poll`, once there has been such a step.
    poller: Option<BackgroundClerk<Admin>>,
    pub clerks: Vec<BackgroundClerk<KvClient>>,
    written: BTreeSet<Shard>,
    /// In each cluster, the server that a step last isolated, paused, crashed or replaced.
    last: BTreeMap<ClusterId, NodeId>,
    stalls: Stalls,
    clerks_made: usize,
    values_made: usize,
    checks_deletion: bool,
}

impl Stepper for ShardStepper {
    type Step = ShardStep;

    fn start(lab: &Lab, setting: Setting, stalls: Stalls) -> Self {
        let groups = if setting.has_groups() { GROUPS.into() } else { 0 };
        let mut builder =
            setting.features.iter().fold(lab.build_cluster(3), |all, &it| all.with(it));
        (builder.max_raft_state, builder.samples_probes) = (setting.max_raft_state(), false);
        let cluster = builder.assemble_sharded(groups);
        cluster.start_all();
        let clerks = (0..SHARD_CLERKS).filter(|_| groups > 0);
        let clerks = clerks
            .map(|number| BackgroundClerk::new(cluster.client_numbered(number, None)))
            .collect();
        let have_leaders =
            || cluster.cluster_ids().all(|it| cluster.cluster(it).present_leader().is_some());
        // With no leader the steps find nothing to act on, and `end` says why.
        _ = wait_until(ELECTION_LIMIT, Pace::Every(ms(200)), have_leaders);
        let [first, offset] = [setting.seed % 10, 1 + setting.seed / 10 % 9].map(|it| it as usize);
        Self {
            joined: GroupSet::default(),
            main_shards: [Shard(first), Shard((first + offset) % 10)],
            admin: BackgroundClerk::new(cluster.admin_numbered(SHARD_CLERKS)),
            poller: None,
            clerks,
            written: BTreeSet::new(),
            last: BTreeMap::new(),
            stalls,
            clerks_made: SHARD_CLERKS + 1,
            values_made: 0,
            checks_deletion: setting.has(Feature::ShardDeletion),
            cluster,
        }
    }

    fn perform(&mut self, step: ShardStep) -> bool {
        let is_done = match step {
            ShardStep::Join(ids) => return self.change_groups(ids, false),
            ShardStep::Leave(ids) => return self.change_groups(ids, true),
            ShardStep::Move(shard, id) => {
                return self.joined.contains(id)
                    && self.administer(move |admin| drop(admin.move_shard(shard, id.into())));
            }
            ShardStep::Query => return self.administer(|admin| drop(admin.audit())),
            ShardStep::Poll => return self.poll(),
            ShardStep::Call(clerk, verb, shard) => return self.call(clerk, verb, shard),
            ShardStep::Depose(cluster_id) => return self.cluster.depose(cluster_id),
            ShardStep::Heal => return self.heal(),
            ShardStep::Resume(cluster_id) => return self.resume(cluster_id),
            ShardStep::Wait(millis) => {
                sleep(ms(millis.into()));
                Some(())
            }
            ShardStep::Fault(fault, from, to) => self.fault_link(fault, from, to),
            ShardStep::Open(from, to) => self.open(from, to),
            ShardStep::Message(action, age, direction, from, to) => {
                self.move_message(action, (age, direction), from, to)
            }
            ShardStep::Isolate(server) => self.isolate(server),
            ShardStep::Elect(server) => self.elect(server),
            ShardStep::Pause(servers, what) => self.pause(servers, what),
            ShardStep::Stall(server, skipped) => self.stall(server, skipped),
            ShardStep::Crash(servers) => self.crash(servers).map(drop),
            ShardStep::Restart(servers) => self.restart(servers),
            ShardStep::End => {
                self.end();
                Some(())
            }
            ShardStep::Check(check) => {
                self.check(check);
                Some(())
            }
        };
        is_done.is_some()
    }

    fn stalls(&self) -> &Stalls {
        &self.stalls
    }

    fn finish(self) {
        self.cluster.cluster_ids().for_each(|it| _ = self.resume_servers(it));
    }
}

impl ShardStepper {
    pub fn has_groups(&self) -> bool {
        !self.clerks.is_empty()
    }

    /// The latest that any query has returned.
    pub fn config(&self) -> Config {
        let monitors = self.cluster.lab().checker().sharded();
        monitors.map(|it| it.configs.latest_seen().clone()).unwrap_or_default()
    }

    fn administer(&mut self, calls: impl FnOnce(&mut Admin) + Send + 'static) -> bool {
        try_calls(&self.admin, CHANGE_WAIT, calls)
    }

    fn poll(&mut self) -> bool {
        let number = self.config().number;
        let poller = self.poller.get_or_insert_with(|| {
            self.clerks_made += 1;
            BackgroundClerk::new(self.cluster.admin_numbered(self.clerks_made - 1))
        });
        try_calls(poller, CALL_WAIT, move |admin| drop(admin.query(Some(number))))
    }

    /// Those of `ids` that are there leave, or else those that are not there join.
    fn change_groups(&mut self, ids: GroupSet, are_there: bool) -> bool {
        let changed: GroupSet =
            ids.iter().filter(|&id| self.joined.contains(id) == are_there).collect();
        let all = self.joined.iter().chain(changed.iter());
        let after: GroupSet =
            all.filter(|&id| self.joined.contains(id) != changed.contains(id)).collect();
        if changed == GroupSet::default() || (after == GroupSet::default() && self.has_groups()) {
            return false;
        }
        let ids: Vec<u64> = changed.iter().map(u64::from).collect();
        let change = if are_there { Admin::leave } else { Admin::join };
        let has_begun = self.administer(move |admin| drop(change(admin, &ids)));
        if has_begun {
            self.joined = after;
        }
        has_begun
    }

    fn call(&mut self, clerk: usize, verb: Verb, shard: Shard) -> bool {
        if self.clerks[clerk].is_busy() {
            return false;
        }
        self.values_made += usize::from(verb != Verb::Get);
        let is_first_write = verb != Verb::Get && self.written.insert(shard);
        let puts_large_value = is_first_write && self.checks_deletion;
        let (key, value) = (key_in(shard), value_in(shard, self.values_made));
        try_calls(&self.clerks[clerk], CALL_WAIT, move |client| {
            if puts_large_value {
                client.put(&large_key_in(shard), &large_value());
            }
            match verb {
                Verb::Get => drop(client.get(&key)),
                Verb::Put => client.put(&key, &value),
                Verb::Append => client.append(&key, &value),
            }
        })
    }
}

/// Has `clerk` make `calls` if it is free, and says whether it was. Waits for them for up to
/// `limit`.
fn try_calls<C: Send + 'static>(
    clerk: &BackgroundClerk<C>,
    limit: Duration,
    calls: impl FnOnce(&mut C) + Send + 'static,
) -> bool {
    let is_free = !clerk.is_busy();
    if is_free {
        let call = clerk.begin(calls);
        // It goes on in the background, and `end` waits for it.
        _ = wait_until(limit, Pace::USUAL, || call.has_returned());
    }
    is_free
}
