//! The controller's clerks: the monitors see each call, and the test has some of its own.

use std::fmt;
use std::sync::{Arc, Weak};

use labapi::shards::{Config, ControllerClerk, GroupId, Groups, Shard};
use labapi::{KvError, NodeId};
use labrt::rand::{random_bool, random_range};

use crate::check::{Change, Configs, History, contract};
use crate::model::{ClusterId, MAX_GROUPS};
use crate::sim::{BackgroundClerk, Lab, PendingCall};
use crate::trace::EventKind;

/// While it lives, a clerk is told of no later configuration.
pub(crate) type StaleConfig = Arc<Config>;

/// A solution's clerk, with each call shown to the monitors.
pub(super) struct CheckedClerk {
    lab: Lab,
    clerk: Box<dyn ControllerClerk>,
    stale_config: Weak<Config>,
}

impl CheckedClerk {
    pub fn new(
        lab: Lab,
        clerk: Box<dyn ControllerClerk>,
        stale_config: Option<&StaleConfig>,
    ) -> Self {
        Self { lab, clerk, stale_config: stale_config.map(Arc::downgrade).unwrap_or_default() }
    }

    /// `None` once the test has gone on to another kind of cluster.
    fn configs<T>(&self, work: impl FnOnce(&mut Configs) -> T) -> Option<T> {
        self.lab.checker().sharded().map(|mut monitors| work(&mut monitors.configs))
    }

    fn change(&mut self, change: Change) -> Result<(), KvError> {
        let call = self.configs(|configs| configs.begin(change.clone()));
        change.make(&mut *self.clerk)?;
        self.configs(|configs| call.map(|call| configs.end(call)));
        Ok(())
    }
}

impl Change {
    fn make(self, clerk: &mut dyn ControllerClerk) -> Result<(), KvError> {
        match self {
            Change::Join(groups) => clerk.join(groups),
            Change::Leave(groups) => clerk.leave(&groups),
            Change::Move(shard, group) => clerk.move_shard(shard, group),
        }
    }
}

impl ControllerClerk for CheckedClerk {
    fn join(&mut self, groups: Groups) -> Result<(), KvError> {
        self.change(Change::Join(groups))
    }

    fn leave(&mut self, groups: &[GroupId]) -> Result<(), KvError> {
        self.change(Change::Leave(groups.to_vec()))
    }

    fn move_shard(&mut self, shard: Shard, group: GroupId) -> Result<(), KvError> {
        self.change(Change::Move(shard, group))
    }

    fn query(&mut self, number: Option<u64>) -> Result<Config, KvError> {
        let (reached, stale_config) =
            (self.configs(|configs| configs.reached()), self.stale_config.upgrade());
        if let Some(last) = stale_config.map(|config| config.number) {
            return self.clerk.query(Some(number.unwrap_or(last).min(last)));
        }
        let config = self.clerk.query(number)?;
        let judge = |configs: &mut Configs| {
            let is_news = configs.get(config.number).is_none();
            (is_news, configs.observe(number, reached.unwrap_or(0), &config))
        };
        let Some((is_news, verdict)) = self.configs(judge) else { return Ok(config) };
        if is_news {
            self.lab.record(EventKind::Config { config: config.clone().into() });
        }
        self.lab.checker().enforce(verdict);
        Ok(config)
    }
}

/// A clerk of a [`ShardCluster`](crate::ShardCluster)'s controller. A call that takes 30 s fails
/// the test.
///
/// Join only groups that are not there, and name only those that are. Each change returns the
/// latest configuration, which with other admins at work may be a later one than its own.
pub struct Admin {
    lab: Lab,
    number: usize,
    clerk: Box<dyn ControllerClerk>,
    history: History,
    has_groups: bool,
}

impl Admin {
    pub(super) fn new(
        lab: Lab,
        number: usize,
        clerk: Box<dyn ControllerClerk>,
        history: History,
        has_groups: bool,
    ) -> Self {
        Self { lab, number, clerk, history, has_groups }
    }

    /// The clerk's number in messages: 3 for `c3`.
    pub fn number(&self) -> usize {
        self.number
    }

    /// Joins `groups`. In a service with none running, any ids will do.
    pub fn join(&mut self, groups: &[u64]) -> Config {
        let servers = |id: u64| -> Vec<NodeId> {
            let has_been_there = |it: &Configs| it.has_had(GroupId(id));
            // With no servers behind them, a group that returns can have other addresses.
            let moves = !self.has_groups && self.configs(has_been_there).unwrap_or(false);
            let place = if moves { random_range(0..=MAX_GROUPS as u64) } else { id };
            ClusterId((place % (MAX_GROUPS as u64 + 1)) as u8).addresses().collect()
        };
        self.change(Change::Join(groups.iter().map(|&id| (GroupId(id), servers(id))).collect()))
    }

    /// Has `groups` leave.
    pub fn leave(&mut self, groups: &[u64]) -> Config {
        self.change(Change::Leave(groups.iter().copied().map(GroupId).collect()))
    }

    /// Moves `shard` to `group`.
    pub fn move_shard(&mut self, shard: Shard, group: u64) -> Config {
        self.change(Change::Move(shard, GroupId(group)))
    }

    /// Calls [`ControllerClerk::query`].
    pub fn query(&mut self, number: Option<u64>) -> Config {
        self.call(&format!("query({number:?})"), |clerk| clerk.query(number))
    }

    /// Asks for every configuration, so that the monitors see them all. Returns the latest.
    pub fn audit(&mut self) -> Config {
        // A new leader may know nothing yet, whichever kind of query comes first.
        if random_bool(0.5) {
            self.query(Some(random_range(0..=self.configs(Configs::reached).unwrap_or(0))));
        }
        let latest = self.query(None);
        (0..=latest.number + 1).for_each(|number| drop(self.query(Some(number))));
        latest
    }

    /// Makes calls in the background, for a test that must act while they are under way.
    pub fn begin(self, calls: impl FnOnce(&mut Self) + Send + 'static) -> PendingCall {
        BackgroundClerk::new(self).begin(calls)
    }

    fn configs<T>(&self, read: impl FnOnce(&Configs) -> T) -> Option<T> {
        self.lab.checker().sharded().map(|monitors| read(&monitors.configs))
    }

    fn change(&mut self, change: Change) -> Config {
        self.lab.note(format!("c{} calls {change}", self.number));
        self.call(&change.to_string(), |clerk| change.make(clerk));
        self.query(None)
    }

    fn call<T>(
        &mut self,
        words: &str,
        call: impl FnOnce(&mut dyn ControllerClerk) -> Result<T, KvError>,
    ) -> T {
        let answer = self.history.time_admin_call(self.number, words, || call(&mut *self.clerk));
        let answer = answer.unwrap_or_else(|error| {
            self.lab.fail(contract::clerk_gave_up(self.number, words, &error))
        });
        self.lab.checker().recorder().ops += 1;
        answer
    }
}

impl fmt::Debug for Admin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Admin").field(&self.number).finish()
    }
}
