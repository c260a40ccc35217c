//! A solution's clerk, with each call recorded.

use std::fmt;

use labapi::{Clerk, KvError, NodeId};

use crate::check::{Checked, History, contract};
use crate::model::{Text, clerk_address};
use crate::sim::{BackgroundClerk, Lab, PendingCall};
use crate::trace::{Action, EventKind};

/// One clerk of a [`KvCluster`](crate::KvCluster) or a [`ShardCluster`](crate::ShardCluster).
///
/// A call that takes 30 s fails the test.
pub struct KvClient {
    lab: Lab,
    history: History,
    number: usize,
    clerk: Box<dyn Clerk>,
}

impl KvClient {
    pub(crate) fn new(lab: Lab, history: History, number: usize, clerk: Box<dyn Clerk>) -> Self {
        Self { lab, history, number, clerk }
    }

    /// The clerk's number in messages: 3 for `c3`.
    pub fn number(&self) -> usize {
        self.number
    }

    /// The clerk's place on the network, for partitions and filters.
    pub fn address(&self) -> NodeId {
        clerk_address(self.number)
    }

    /// Calls [`Clerk::get`].
    pub fn get(&mut self, key: &str) -> String {
        self.record_call(key, Action::Get(String::new()));
        let value = self.clerk.get(key).unwrap_or_else(|error| self.give_up(key, &error));
        self.record_return(Some(value.clone()));
        value
    }

    /// Calls [`Clerk::put`].
    pub fn put(&mut self, key: &str, value: &str) {
        self.record_call(key, Action::Put(value.into()));
        self.clerk.put(key, value).unwrap_or_else(|error| self.give_up(key, &error));
        self.record_return(None);
    }

    /// Calls [`Clerk::append`].
    pub fn append(&mut self, key: &str, value: &str) {
        self.record_call(key, Action::Append(value.into()));
        self.clerk.append(key, value).unwrap_or_else(|error| self.give_up(key, &error));
        self.record_return(None);
    }

    /// Gets `key`, and fails the test unless it holds `expected`.
    pub fn expect(&mut self, key: &str, expected: &str) {
        let seen = self.get(key);
        self.end_if_wrong(self.history.check_value(key, &seen, expected));
    }

    /// Puts (one time in ten), appends (four in ten) or gets. `count` makes the value unique.
    pub(crate) fn call_at_random(&mut self, key: &str, count: usize) {
        let value = format!("({}.{count})", self.number);
        match labrt::rand::random_range(0..10) {
            0 => self.put(key, &value),
            1..5 => self.append(key, &value),
            _ => drop(self.get(key)),
        }
    }

    /// Makes calls in the background, for a test that must act while they are under way.
    pub fn begin(self, calls: impl FnOnce(&mut Self) + Send + 'static) -> PendingCall {
        BackgroundClerk::new(self).begin(calls)
    }

    /// Fails the test unless each of `appends`, all acknowledged, is in the key's value exactly
    /// once.
    pub(crate) fn expect_once_each(&mut self, key: &str, appends: &[String], circumstance: &str) {
        let value = self.get(key);
        let checked = self.history.check_once_each(key, &value, appends, circumstance);
        self.end_if_wrong(checked);
    }

    /// Every later value would be wrong too, so such a breach cannot be postponed.
    fn end_if_wrong(&self, checked: Checked) {
        checked.unwrap_or_else(|failure| self.lab.fail(*failure));
    }

    fn record_call(&self, key: &str, action: Action) {
        self.history.begin(self.number, key.into(), action.clone());
        self.lab.record(EventKind::Call { client: self.number, key: key.into(), action });
    }

    fn record_return(&self, value: Option<String>) {
        self.history.end(self.number, value.clone().map(Action::Get));
        self.lab.record(EventKind::Return { client: self.number, value, answer: None });
        self.lab.checker().recorder().ops += 1;
    }

    fn give_up(&self, key: &str, error: &KvError) -> ! {
        let call = format!("a call on {}", Text(key));
        self.lab.fail(contract::clerk_gave_up(self.number, &call, error))
    }
}

impl fmt::Debug for KvClient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("KvClient").field(&self.number).finish()
    }
}
