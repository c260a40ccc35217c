//! The steps that end a plan's faults, and what the service must then do.

use labrt::time::Duration;

use super::{ShardStepper, try_calls};
use crate::check::{Pace, progress, storage};
use crate::drive::Stepper;
use crate::model::limits::SHARDED_RETURN_LIMIT;
use crate::model::{
    ClusterId, GROUPS, GroupSet, Party, ShardCheck, ShardStep, key_in, large_key_in,
};
use crate::sim::{BackgroundClerk, KvClient};

impl ShardStepper {
    pub(super) fn end(&mut self) {
        self.cluster.cluster_ids().for_each(|it| _ = self.resume_servers(it));
        self.cluster.keep_none_held();
        self.heal();
        self.cluster.start_all();
        self.poller.iter().chain([&self.admin]).for_each(|clerk| self.await_clerk(clerk));
        if !self.has_groups() {
            let steps =
                [ShardStep::Query, ShardStep::Depose(ClusterId::CONTROLLER), ShardStep::Query];
            return steps.into_iter().for_each(|step| self.change(step));
        }
        if self.joined == GroupSet::default() {
            self.change(ShardStep::Join([1].into_iter().collect()));
        }
        self.clerks.iter().for_each(|clerk| self.await_clerk(clerk));
        if self.checks_deletion && !self.written.is_empty() {
            self.check_deletion();
        }
        // A new clerk goes to the latest owners. The others then begin where they last were.
        self.read_back();
        self.clerks.iter().for_each(|clerk| self.read_each(clerk));
    }

    pub(super) fn check(&mut self, check: ShardCheck) {
        let config = self.config();
        let owners = self.written.iter().filter_map(|&shard| config.owner(shard));
        let owners: GroupSet = owners.map(|group| group.0 as u8).collect();
        // Those that answer what `read_back` asks.
        let serving: Vec<_> = match self.has_groups() {
            true => owners.iter().map(ClusterId).collect(),
            false => vec![ClusterId::CONTROLLER],
        };
        match check {
            ShardCheck::Leaders => {
                for cluster_id in serving {
                    let cluster = self.cluster.cluster(cluster_id);
                    let leader = cluster.present_leader();
                    for node in cluster.nodes().filter(|&node| Some(node) != leader) {
                        self.elect(Party::server(cluster_id, node));
                        self.read_back();
                    }
                }
                return;
            }
            ShardCheck::Restart => {
                self.cluster.cluster_ids().for_each(|it| _ = self.restart(Party::all(it)));
            }
            ShardCheck::Moves => {
                let heir = (1..=GROUPS).find(|&id| !owners.contains(id)).unwrap_or(1);
                self.change(ShardStep::Join([heir].into_iter().collect()));
                self.change(ShardStep::Leave((1..=GROUPS).filter(|&id| id != heir).collect()));
            }
        }
        self.read_back();
    }

    fn check_deletion(&mut self) {
        storage::await_a_large_value(self.cluster.groups());
        let keys: Vec<_> = self.written.iter().copied().map(large_key_in).collect();
        let clerk = self.new_clerk();
        self.complete(&clerk, move |client| keys.iter().for_each(|key| client.put(key, "")));
        storage::expect_deleted(self.cluster.groups());
    }

    /// Takes a step of the controller's clerk, and waits for its call.
    fn change(&mut self, step: ShardStep) {
        self.perform(step);
        self.await_clerk(&self.admin);
    }

    /// Has a new clerk read all that was written; or with no groups, every configuration.
    fn read_back(&mut self) {
        if !self.has_groups() {
            return self.change(ShardStep::Query);
        }
        let clerk = self.new_clerk();
        self.read_each(&clerk);
    }

    fn read_each(&self, clerk: &BackgroundClerk<KvClient>) {
        let keys: Vec<_> = self.written.iter().copied().map(key_in).collect();
        self.complete(clerk, move |client| keys.iter().for_each(|key| drop(client.get(key))));
    }

    fn new_clerk(&mut self) -> BackgroundClerk<KvClient> {
        self.clerks_made += 1;
        BackgroundClerk::new(self.cluster.client_numbered(self.clerks_made - 1, None))
    }

    fn complete(
        &self,
        clerk: &BackgroundClerk<KvClient>,
        calls: impl FnOnce(&mut KvClient) + Send + 'static,
    ) {
        try_calls(clerk, Duration::ZERO, calls);
        self.await_clerk(clerk);
    }

    fn await_clerk<C: Send + 'static>(&self, clerk: &BackgroundClerk<C>) {
        let (checker, patience) =
            (self.cluster.lab().checker(), (SHARDED_RETURN_LIMIT, Pace::USUAL));
        progress::expect_return(checker, patience, || !clerk.is_busy(), String::new);
    }
}
