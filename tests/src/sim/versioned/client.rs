//! A solution's clerk, with each call recorded.

use std::fmt;
use std::sync::Arc;

use labapi::NodeId;
use labapi::versioned::{Clerk, PutError, Versioned};
use labrt::sync::Mutex;

use super::VersionedServer;
use crate::check::versioned;
use crate::model::clerk_address;
use crate::sim::solution::Restricted;
use crate::sim::{BackgroundClerk, Lab, PendingCall};
use crate::trace::{Action, EventKind};

/// One clerk of a [`VersionedServer`], with the methods of [`Clerk`]. Clones are the same clerk.
///
/// A call that takes 30 s fails the test.
#[derive(Clone)]
pub struct VersionedClient(Arc<RecordedClerk>);

struct RecordedClerk {
    server: VersionedServer,
    number: usize,
    /// Locks may share a clerk, and it is given one call at a time.
    clerk: Mutex<Restricted<Box<dyn Clerk>>>,
}

impl VersionedClient {
    pub(super) fn new(
        server: VersionedServer,
        number: usize,
        clerk: Restricted<Box<dyn Clerk>>,
    ) -> Self {
        Self(Arc::new(RecordedClerk { server, number, clerk: Mutex::new(clerk) }))
    }

    /// The clerk's number in messages: 3 for `c3`.
    pub fn number(&self) -> usize {
        self.0.number
    }

    /// The clerk's place on the network, for cuts and filters.
    pub fn address(&self) -> NodeId {
        clerk_address(self.0.number)
    }

    /// Gets `key`, and fails the test unless it has this value and version, or is missing.
    pub fn expect(&self, key: &str, expected: Option<(&str, u64)>) {
        let expected = expected.map(|(value, version)| Versioned { value: value.into(), version });
        let [seen, expected] = [self.get(key), expected].map(Action::VersionedGet);
        versioned::expect_answer(self.lab().checker(), self.0.number, key, &seen, &expected);
    }

    /// Puts, and fails the test unless the result is the `expected` one.
    pub fn expect_put(&self, key: &str, value: &str, version: u64, expected: Result<(), PutError>) {
        let action = |result| Action::VersionedPut { value: value.into(), version, result };
        let [seen, expected] = [self.put(key, value, version), expected].map(action);
        versioned::expect_answer(self.lab().checker(), self.0.number, key, &seen, &expected);
    }

    /// Makes calls in the background, for a test that must act while they are under way.
    pub fn begin(&self, calls: impl FnOnce(&Self) + Send + 'static) -> PendingCall {
        BackgroundClerk::new(self.clone()).begin(|client| calls(client))
    }

    pub(super) fn lab(&self) -> &Lab {
        self.0.server.lab()
    }

    /// The same `Arc` each time, so that handles which share a clerk can see that they do.
    pub(super) fn shared(&self) -> Arc<dyn Clerk> {
        self.0.clone()
    }

    pub(super) fn record(&self, kind: EventKind) {
        self.0.record(kind);
    }
}

impl RecordedClerk {
    /// Records an event on a thread that may be in a solution's lock.
    fn record(&self, kind: EventKind) {
        self.server.lab().checker().authority().exercise(|| self.server.lab().record(kind));
    }

    /// `action` is what is known at first, and `answered` gives it with the call's result.
    fn call<T: Clone>(
        &self,
        key: &str,
        action: Action,
        call: impl FnOnce(&dyn Clerk) -> T,
        answered: impl FnOnce(T) -> Action,
    ) -> T {
        let (client, history) = (self.number, &self.server.0.history);
        let mut clerk = self.clerk.lock();
        history.begin(client, key.into(), action.clone());
        self.record(EventKind::Call { client, key: key.into(), action });
        let result = clerk.call(|clerk| call(&**clerk));
        let answer = Some(answered(result.clone()));
        history.end(client, answer.clone());
        self.record(EventKind::Return { client, value: None, answer });
        self.server.lab().checker().recorder().ops += 1;
        result
    }
}

impl Clerk for VersionedClient {
    fn get(&self, key: &str) -> Option<Versioned> {
        self.0.get(key)
    }

    fn put(&self, key: &str, value: &str, version: u64) -> Result<(), PutError> {
        self.0.put(key, value, version)
    }
}

impl Clerk for RecordedClerk {
    fn get(&self, key: &str) -> Option<Versioned> {
        self.call(key, Action::VersionedGet(None), |clerk| clerk.get(key), Action::VersionedGet)
    }

    fn put(&self, key: &str, value: &str, version: u64) -> Result<(), PutError> {
        let action = |result| Action::VersionedPut { value: value.into(), version, result };
        self.call(key, action(Err(PutError::Maybe)), |clerk| clerk.put(key, value, version), action)
    }
}

impl fmt::Debug for VersionedClient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("VersionedClient").field(&self.0.number).finish()
    }
}
