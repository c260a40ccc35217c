//! The controller's clerks: each is watched, and the test has some of its own.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Weak};

use labapi::shards::{Config, ControllerClerk, GroupId, Groups, Shard};
use labapi::{KvError, NodeId};
use labrt::time::{Duration, since_start};
use parking_lot::Mutex;

use super::{Cohort, MAX_GROUPS};
use crate::monitors::{Change, Configs};
use crate::record::Seconds;
use crate::{EventKind, Failure, Lab, PendingCall, Rule};

/// While it lives, a misled clerk is told of no later configuration.
pub(crate) type Deceit = Arc<Config>;

/// A solution's clerk, with each call shown to the monitors.
pub(super) struct Watched {
    lab: Lab,
    clerk: Box<dyn ControllerClerk>,
    deceit: Weak<Config>,
}

impl Watched {
    pub fn new(lab: Lab, clerk: Box<dyn ControllerClerk>, deceit: Option<&Deceit>) -> Self {
        Self { lab, clerk, deceit: deceit.map(Arc::downgrade).unwrap_or_default() }
    }

    /// `None` once the test has gone on to another kind of cluster.
    fn configs<T>(&self, work: impl FnOnce(&mut Configs) -> T) -> Option<T> {
        self.lab.recorder().sharded.as_mut().map(|monitors| work(&mut monitors.configs))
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

impl ControllerClerk for Watched {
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
        let (reached, deceit) = (self.configs(|configs| configs.reached()), self.deceit.upgrade());
        if let Some(last) = deceit.map(|config| config.number) {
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
        verdict.unwrap_or_else(|failure| self.lab.fail(*failure));
        Ok(config)
    }
}

/// When each [`Admin`] that is in a call began it, and the call in words.
#[derive(Clone, Default)]
pub(super) struct OpenCalls(Arc<Mutex<BTreeMap<usize, (Duration, String)>>>);

impl OpenCalls {
    pub fn overdue(&self, limit: Duration) -> Option<String> {
        let (began, call) = self.0.lock().values().min()?.clone();
        (since_start() > began + limit).then(|| format!("at {} {call}", Seconds(began)))
    }
}

/// A clerk of a [`ShardCluster`](crate::ShardCluster)'s controller. A call that takes 30 s fails the test.
///
/// Join only groups that are not there, and name only those that are. Each change returns the
/// latest configuration, which with other admins at work may be a later one than its own.
pub struct Admin {
    lab: Lab,
    number: usize,
    clerk: Box<dyn ControllerClerk>,
    open_calls: OpenCalls,
}

impl Admin {
    pub(super) fn new(
        lab: Lab,
        number: usize,
        clerk: Box<dyn ControllerClerk>,
        open_calls: OpenCalls,
    ) -> Self {
        Self { lab, number, clerk, open_calls }
    }

    /// The clerk's number in messages: 3 for `c3`.
    pub fn number(&self) -> usize {
        self.number
    }

    /// Joins `groups`. In a service with none running, any ids will do.
    pub fn join(&mut self, groups: &[u64]) -> Config {
        let servers = |id: u64| -> Vec<NodeId> {
            Cohort((id % (MAX_GROUPS as u64 + 1)) as u8).addresses().collect()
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
        let latest = self.query(None);
        (0..=latest.number + 1).for_each(|number| drop(self.query(Some(number))));
        latest
    }

    /// Makes calls in the background, for a test that must act while they are under way.
    pub fn begin(mut self, calls: impl FnOnce(&mut Self) + Send + 'static) -> PendingCall {
        PendingCall::begin(&self.lab.clone(), move || calls(&mut self))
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
        let number = self.number;
        self.open_calls
            .0
            .lock()
            .insert(number, (since_start(), format!("c{number} calls {words}")));
        let answer = call(&mut *self.clerk).unwrap_or_else(|error| {
            let message = format!("clerk c{number} gave up on {words}: {error}.");
            self.lab.fail(Failure::new(Rule::KV_PROGRESS, message))
        });
        self.open_calls.0.lock().remove(&number);
        self.lab.recorder().ops += 1;
        answer
    }
}

impl fmt::Debug for Admin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Admin").field(&self.number).finish()
    }
}
