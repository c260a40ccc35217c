//! A solution's clerk, with each call recorded.

use std::fmt;

use labapi::{Clerk, KvError, NodeId};

use super::History;
use crate::linearizability::Action;
use crate::{EventKind, Failure, Lab, Rule};

/// One clerk of a [`KvCluster`](crate::KvCluster). A call that takes 30 s fails the test.
pub struct KvClient {
    lab: Lab,
    history: History,
    number: usize,
    address: NodeId,
    clerk: Box<dyn Clerk>,
}

impl KvClient {
    pub(super) fn new(
        lab: Lab,
        history: History,
        number: usize,
        address: NodeId,
        clerk: Box<dyn Clerk>,
    ) -> Self {
        Self { lab, history, number, address, clerk }
    }

    /// The clerk's number in messages: 3 for `c3`.
    pub fn number(&self) -> usize {
        self.number
    }

    /// The clerk's place on the network, for partitions and filters.
    pub fn address(&self) -> NodeId {
        self.address
    }

    /// Calls [`Clerk::get`].
    pub fn get(&mut self, key: &str) -> String {
        self.begin(key, Action::Get(String::new()));
        let value = self.clerk.get(key).unwrap_or_else(|error| self.give_up(&error));
        self.end(Some(value.clone()));
        value
    }

    /// Calls [`Clerk::put`].
    pub fn put(&mut self, key: &str, value: &str) {
        self.begin(key, Action::Put(value.into()));
        self.clerk.put(key, value).unwrap_or_else(|error| self.give_up(&error));
        self.end(None);
    }

    /// Calls [`Clerk::append`].
    pub fn append(&mut self, key: &str, value: &str) {
        self.begin(key, Action::Append(value.into()));
        self.clerk.append(key, value).unwrap_or_else(|error| self.give_up(&error));
        self.end(None);
    }

    /// Gets `key`, and fails the test unless it holds `expected`.
    pub fn expect(&mut self, key: &str, expected: &str) {
        let seen = self.get(key);
        if seen != expected {
            // The checker's account names the operations at odds, so prefer it.
            self.lab.fail(self.history.check().unwrap_or_else(|| {
                let message = format!("get({key:?}) returned {seen:?}, and not {expected:?}.");
                Failure::new(Rule::LINEARIZABLE, message)
            }));
        }
    }

    fn begin(&self, key: &str, action: Action) {
        self.history.begin(self.number, key.into(), action.clone());
        self.lab.record(EventKind::Call { client: self.number, key: key.into(), action });
    }

    fn end(&self, value: Option<String>) {
        self.history.end(self.number, value.clone());
        self.lab.record(EventKind::Return { client: self.number, value });
        self.lab.recorder().ops += 1;
    }

    fn give_up(&self, error: &KvError) -> ! {
        let message = format!("clerk c{} gave up: {error}.", self.number);
        self.lab.fail(Failure::new(Rule::KV_PROGRESS, message))
    }
}

impl fmt::Debug for KvClient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("KvClient").field(&self.number).finish()
    }
}
