//! Carries out a plan's steps on a sharded service.

use std::collections::BTreeSet;
use std::sync::Arc;

use labapi::Feature;
use labapi::shards::{Config, Shard};
use labrt::thread::sleep;
use labrt::time::Duration;
use parking_lot::Mutex;

use super::step::{Ids, Verb};
use super::{CLERKS, GROUPS, ShardStep};
use crate::explorer::coverage::shape;
use crate::explorer::plan::{Service, Setting};
use crate::sharded::{Cohort, Party, Treatment, key_in, value_in};
use crate::{Admin, KvClient, Lab, Part, PendingCall, ShardCluster, ms, secs};

/// How long a step waits for its call, which then goes on in the background.
const CHANGE_WAIT: Duration = secs(1);
const CALL_WAIT: Duration = ms(120);

pub(in crate::explorer) struct Realm {
    pub cluster: ShardCluster,
    /// The groups that are there, once the change under way is made.
    pub(super) joined: Ids,
    pub(super) treated: Vec<(Treatment, Party, Party)>,
    /// The shards that this plan is mostly about.
    pub(super) favourites: [Shard; 2],
    admin: Worker<Admin>,
    clerks: Vec<Worker<KvClient>>,
    written: BTreeSet<Shard>,
    read: BTreeSet<Shard>,
    values_made: usize,
    checks_deletion: bool,
}

/// A clerk that makes one call at a time, in the background.
struct Worker<C> {
    /// `None` during a call.
    clerk: Arc<Mutex<Option<C>>>,
    call: Option<PendingCall>,
}

impl<C: Send + 'static> Worker<C> {
    fn new(clerk: C) -> Self {
        Self { clerk: Arc::new(Mutex::new(Some(clerk))), call: None }
    }

    fn is_busy(&self) -> bool {
        self.clerk.lock().is_none()
    }

    /// Says whether it was free. Gives the calls `patience` to return.
    fn begin(
        &mut self,
        cluster: &ShardCluster,
        patience: Duration,
        calls: impl FnOnce(&mut C) + Send + 'static,
    ) -> bool {
        let Some(mut clerk) = self.clerk.lock().take() else { return false };
        let home = self.clerk.clone();
        self.call = Some(PendingCall::begin(cluster.lab(), move || {
            calls(&mut clerk);
            *home.lock() = Some(clerk);
        }));
        cluster.controller().wait_until(patience, || !self.is_busy());
        true
    }

    fn finish(&mut self, cluster: &ShardCluster) {
        cluster.expect_return(self.call.take().as_slice(), "");
    }
}

impl Realm {
    pub fn new(lab: &Lab, setting: &Setting) -> Self {
        let Service::Shards { max_raft_state } = setting.service else {
            unreachable!("lab 4 has one service")
        };
        let groups = if setting.part == Part::Controller { 0 } else { GROUPS.into() };
        let builder = setting.features.iter().fold(lab.build_cluster(3), |all, &it| all.with(it));
        let cluster = builder.start_sharded_for_plan(groups, max_raft_state);
        let clerks = (0..CLERKS).filter(|_| groups > 0);
        let clerks =
            clerks.map(|number| Worker::new(cluster.client_numbered(number, None))).collect();
        let have_leaders =
            || cluster.cohorts().all(|it| cluster.cluster(it).present_leader().is_some());
        for _ in (0..25).take_while(|_| !have_leaders()) {
            sleep(ms(200));
        }
        let [first, offset] = [setting.seed % 10, 1 + setting.seed / 10 % 9].map(|it| it as usize);
        Self {
            joined: Ids::default(),
            treated: Vec::new(),
            favourites: [Shard(first), Shard((first + offset) % 10)],
            admin: Worker::new(cluster.admin_numbered(CLERKS)),
            clerks,
            written: BTreeSet::new(),
            read: BTreeSet::new(),
            values_made: 0,
            checks_deletion: setting.has(Feature::ShardDeletion),
            cluster,
        }
    }

    /// Carries out `step`, and says whether there was anything for it to act on.
    pub fn perform(&mut self, step: ShardStep) -> bool {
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
            ShardStep::Treat(treatment, from, to) => {
                self.treated.push((treatment, from, to));
                self.cluster.treat(from, to, treatment);
            }
            ShardStep::Open(from, to) => {
                self.treated.retain(|it| it.0 == Treatment::Repeat || (it.1, it.2) != (from, to));
                return self.cluster.open(from, to);
            }
            ShardStep::Heal => {
                self.cluster.heal();
                return !std::mem::take(&mut self.treated).is_empty();
            }
            ShardStep::Crash(cohort) => self.cluster.cluster(cohort).crash_all(),
            ShardStep::Restart(cohort) => {
                self.cluster.cluster(cohort).crash_all();
                self.cluster.cluster(cohort).start_all();
            }
            ShardStep::Depose(cohort) => return self.cluster.depose(cohort),
            ShardStep::End => self.end(),
        }
        true
    }

    pub(super) fn has_groups(&self) -> bool {
        !self.clerks.is_empty()
    }

    pub(super) fn may_get(&self) -> bool {
        !self.checks_deletion
    }

    pub(super) fn is_busy(&self, clerk: usize) -> bool {
        self.clerks[clerk].is_busy()
    }

    /// The latest that any query has returned.
    pub(super) fn config(&self) -> Config {
        let recorder = self.cluster.lab().recorder();
        recorder.sharded.as_ref().map(|it| it.configs.latest_seen().clone()).unwrap_or_default()
    }

    /// What is held up and who is down, as the favourite shards' owners see it, and the loads.
    pub fn shape(&self) -> u64 {
        let config = self.config();
        let owners = self.favourites.map(|shard| config.owner(shard).map(|it| Party::group(it.0)));
        let role = |party: Party| {
            (
                std::mem::discriminant(&party),
                party == Party::CONTROLLER,
                owners.map(|it| it == Some(party)),
            )
        };
        let routes = self.treated.iter().map(|&(how, from, to)| shape((how, role(from), role(to))));
        let is_down = |it: &_| self.cluster.cluster(*it).connected().is_empty();
        let down = self.cluster.cohorts().filter(is_down).map(|it| shape(role(Party::All(it))));
        let loads = config.groups.keys().map(|&group| shape(config.shards_of(group).count()));
        let busy = self.clerks.iter().filter(|clerk| clerk.is_busy()).count();
        shape((
            routes.chain(down).chain(loads).fold(0, u64::wrapping_add),
            busy,
            self.admin.is_busy(),
        ))
    }

    fn administer(&mut self, calls: impl FnOnce(&mut Admin) + Send + 'static) -> bool {
        self.admin.begin(&self.cluster, CHANGE_WAIT, calls)
    }

    /// Those of `ids` that are there leave, or else those that are not there join.
    fn change_groups(&mut self, ids: Ids, are_there: bool) -> bool {
        let changed: Ids = ids.iter().filter(|&id| self.joined.contains(id) == are_there).collect();
        let all = self.joined.iter().chain(changed.iter());
        let after: Ids =
            all.filter(|&id| self.joined.contains(id) != changed.contains(id)).collect();
        if changed == Ids::default() || (after == Ids::default() && self.has_groups()) {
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
        if self.is_busy(clerk) {
            return false;
        }
        self.values_made += usize::from(verb != Verb::Get);
        if verb == Verb::Get { &mut self.read } else { &mut self.written }.insert(shard);
        let (key, value) = (key_in(shard), value_in(shard, self.values_made));
        self.clerks[clerk].begin(&self.cluster, CALL_WAIT, move |client| match verb {
            Verb::Get => drop(client.get(&key)),
            Verb::Put => client.put(&key, &value),
            Verb::Append => client.append(&key, &value),
        })
    }

    fn end(&mut self) {
        self.perform(ShardStep::Heal);
        self.cluster.start_all();
        self.admin.finish(&self.cluster);
        if !self.has_groups() {
            return self.audit_the_controller();
        }
        if self.joined == Ids::default() {
            self.change_groups([1].into_iter().collect(), false);
            self.admin.finish(&self.cluster);
        }
        self.clerks.iter_mut().for_each(|clerk| clerk.finish(&self.cluster));
        // A new clerk goes to the latest owners. The others then begin where they last were.
        self.clerks.insert(0, Worker::new(self.cluster.client_numbered(CLERKS + 1, None)));
        if self.checks_deletion {
            // What a get has returned may be remembered, so these are for keys that have nothing.
            self.read_each(0, |shard| key_in(shard) + "-unwritten");
            let unread: Vec<_> = self.written.difference(&self.read).copied().collect();
            self.cluster.expect_deleted(&unread, &self.config());
        }
        (0..self.clerks.len()).for_each(|clerk| self.read_each(clerk, key_in));
    }

    /// Has a clerk get a key of each shard that was written to.
    fn read_each(&mut self, clerk: usize, key_of: fn(Shard) -> String) {
        let keys: Vec<_> = self.written.iter().copied().map(key_of).collect();
        let gets = move |client: &mut KvClient| keys.iter().for_each(|key| drop(client.get(key)));
        self.clerks[clerk].begin(&self.cluster, Duration::ZERO, gets);
        self.clerks[clerk].finish(&self.cluster);
    }

    fn audit_the_controller(&mut self) {
        for step in [ShardStep::Query, ShardStep::Depose(Cohort::CONTROLLER), ShardStep::Query] {
            self.perform(step);
            self.admin.finish(&self.cluster);
        }
    }
}
