//! A solution's clerk, with each call recorded.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use labapi::{Clerk, KvError, NodeId};

use super::History;
use crate::linearizability::Action;
use crate::{EventKind, Failure, Lab, Rule};

/// One clerk of a [`KvCluster`](crate::KvCluster) or a [`ShardCluster`](crate::ShardCluster).
///
/// A call that takes 30 s fails the test.
pub struct KvClient {
    lab: Lab,
    history: History,
    number: usize,
    address: NodeId,
    clerk: Box<dyn Clerk>,
}

/// Calls that a clerk makes in the background.
#[derive(Debug)]
pub struct PendingCall(Arc<AtomicBool>);

impl PendingCall {
    pub(crate) fn begin(lab: &Lab, calls: impl FnOnce() + Send + 'static) -> Self {
        let has_returned = Arc::new(AtomicBool::new(false));
        let pending = Self(has_returned.clone());
        lab.spawn(move || {
            calls();
            has_returned.store(true, Ordering::SeqCst);
        });
        pending
    }

    /// Whether they are done.
    pub fn has_returned(&self) -> bool {
        self.0.load(Ordering::SeqCst)
    }
}

impl KvClient {
    pub(crate) fn new(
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
        self.record_call(key, Action::Get(String::new()));
        let value = self.clerk.get(key).unwrap_or_else(|error| self.give_up(&error));
        self.record_return(Some(value.clone()));
        value
    }

    /// Calls [`Clerk::put`].
    pub fn put(&mut self, key: &str, value: &str) {
        self.record_call(key, Action::Put(value.into()));
        self.clerk.put(key, value).unwrap_or_else(|error| self.give_up(&error));
        self.record_return(None);
    }

    /// Calls [`Clerk::append`].
    pub fn append(&mut self, key: &str, value: &str) {
        self.record_call(key, Action::Append(value.into()));
        self.clerk.append(key, value).unwrap_or_else(|error| self.give_up(&error));
        self.record_return(None);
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

    /// Makes calls in the background, for a test that must act while they are under way.
    pub fn begin(mut self, calls: impl FnOnce(&mut Self) + Send + 'static) -> PendingCall {
        PendingCall::begin(&self.lab.clone(), move || calls(&mut self))
    }

    /// Fails the test unless each of `appends`, all acknowledged, is in the key's value exactly once.
    pub(crate) fn expect_once_each(&mut self, key: &str, appends: &[String], circumstance: &str) {
        let value = self.get(key);
        for append in appends {
            let count = value.matches(append).count();
            if count != 1 {
                let rule = if count == 0 { Rule::WRITES_SURVIVE } else { Rule::EXACTLY_ONCE };
                let message = format!(
                    "append({key:?}, {append:?}) was acknowledged, and took effect {count} times: \
                     the value is {value:?}. {circumstance}"
                );
                let unordered = self.history.append_and_last_call(append);
                self.lab.fail(Failure { unordered, ..Failure::new(rule, message) });
            }
        }
    }

    fn record_call(&self, key: &str, action: Action) {
        self.history.begin(self.number, key.into(), action.clone());
        self.lab.record(EventKind::Call { client: self.number, key: key.into(), action });
    }

    fn record_return(&self, value: Option<String>) {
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
