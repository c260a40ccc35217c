//! Carries out a plan's steps on a sharded service.

use std::collections::BTreeSet;

use labapi::Feature;
use labapi::shards::{Config, Shard};
use labrt::thread::sleep;
use labrt::time::Duration;

use super::Stepper;
use crate::check::{Pace, progress, storage, wait_until};
use crate::model::limits::{ELECTION_LIMIT, SHARDED_RETURN_LIMIT};
use crate::model::{
    ClusterId, GROUPS, GroupSet, SHARD_CLERKS, Setting, ShardStep, Verb, key_in, ms, secs, value_in,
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
    pub clerks: Vec<BackgroundClerk<KvClient>>,
    written: BTreeSet<Shard>,
    read: BTreeSet<Shard>,
    values_made: usize,
    checks_deletion: bool,
}

impl Stepper for ShardStepper {
    type Step = ShardStep;

    fn start(lab: &Lab, setting: Setting, _: Stalls) -> Self {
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
            clerks,
            written: BTreeSet::new(),
            read: BTreeSet::new(),
            values_made: 0,
            checks_deletion: setting.has(Feature::ShardDeletion),
            cluster,
        }
    }

    fn perform(&mut self, step: ShardStep) -> bool {
        match step {
            ShardStep::Join(ids) => return self.change_groups(ids, false),
            ShardStep::Leave(ids) => return self.change_groups(ids, true),
            ShardStep::Move(shard, id) => {
                return self.joined.contains(id)
                    && self.administer(move |admin| drop(admin.move_shard(shard, id.into())));
            }
            ShardStep::Query => return self.administer(|admin| drop(admin.audit())),
            ShardStep::Call(clerk, verb, shard) => return self.call(clerk, verb, shard),
            ShardStep::Wait(millis) => sleep(ms(millis.into())),
            ShardStep::Fault(fault, from, to) => self.cluster.fault_link(from, to, fault),
            ShardStep::Open(from, to) => return self.cluster.open(from, to),
            ShardStep::Heal => {
                let had_faults = !self.cluster.link_faults().0.is_empty();
                self.cluster.heal();
                return had_faults;
            }
            ShardStep::Crash(cluster_id) => self.cluster.cluster(cluster_id).crash_all(),
            ShardStep::Restart(cluster_id) => {
                self.cluster.cluster(cluster_id).restart_all();
            }
            ShardStep::Depose(cluster_id) => return self.cluster.depose(cluster_id),
            ShardStep::End => self.end(),
        }
        true
    }
}

impl ShardStepper {
    pub fn has_groups(&self) -> bool {
        !self.clerks.is_empty()
    }

    pub fn may_get(&self) -> bool {
        !self.checks_deletion
    }

    /// The latest that any query has returned.
    pub fn config(&self) -> Config {
        let monitors = self.cluster.lab().checker().sharded();
        monitors.map(|it| it.configs.latest_seen().clone()).unwrap_or_default()
    }

    fn administer(&mut self, calls: impl FnOnce(&mut Admin) + Send + 'static) -> bool {
        try_calls(&self.admin, CHANGE_WAIT, calls)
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
        if verb == Verb::Get { &mut self.read } else { &mut self.written }.insert(shard);
        let (key, value) = (key_in(shard), value_in(shard, self.values_made));
        try_calls(&self.clerks[clerk], CALL_WAIT, move |client| match verb {
            Verb::Get => drop(client.get(&key)),
            Verb::Put => client.put(&key, &value),
            Verb::Append => client.append(&key, &value),
        })
    }

    fn end(&mut self) {
        self.perform(ShardStep::Heal);
        self.cluster.start_all();
        self.await_clerk(&self.admin);
        if !self.has_groups() {
            return self.audit_the_controller();
        }
        if self.joined == GroupSet::default() {
            self.change_groups([1].into_iter().collect(), false);
            self.await_clerk(&self.admin);
        }
        self.clerks.iter().for_each(|clerk| self.await_clerk(clerk));
        // A new clerk goes to the latest owners. The others then begin where they last were.
        self.clerks
            .insert(0, BackgroundClerk::new(self.cluster.client_numbered(SHARD_CLERKS + 1, None)));
        if self.checks_deletion {
            // What a get has returned may be remembered, so these are for keys that have nothing.
            self.read_each(0, |shard| key_in(shard) + "-unwritten");
            let unread: Vec<_> = self.written.difference(&self.read).copied().collect();
            storage::expect_deleted(self.cluster.groups(), &unread, &self.config());
        }
        (0..self.clerks.len()).for_each(|clerk| self.read_each(clerk, key_in));
    }

    fn await_clerk<C: Send + 'static>(&self, clerk: &BackgroundClerk<C>) {
        let (checker, patience) =
            (self.cluster.lab().checker(), (SHARDED_RETURN_LIMIT, Pace::USUAL));
        progress::expect_return(checker, patience, || !clerk.is_busy(), String::new);
    }

    /// Has a clerk get a key of each shard that was written to.
    fn read_each(&mut self, clerk: usize, key_of: fn(Shard) -> String) {
        let keys: Vec<_> = self.written.iter().copied().map(key_of).collect();
        let gets = move |client: &mut KvClient| keys.iter().for_each(|key| drop(client.get(key)));
        try_calls(&self.clerks[clerk], Duration::ZERO, gets);
        self.await_clerk(&self.clerks[clerk]);
    }

    fn audit_the_controller(&mut self) {
        for step in [ShardStep::Query, ShardStep::Depose(ClusterId::CONTROLLER), ShardStep::Query] {
            self.perform(step);
            self.await_clerk(&self.admin);
        }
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
