//! A solution's lock, with each call recorded.

use std::fmt;

use labapi::versioned::Lock;

use super::VersionedClient;
use crate::check::versioned;
use crate::sim::solution::Restricted;
use crate::trace::{EventKind, LockStage};

/// One handle on a lock, with the methods of [`Lock`]. A second holder fails the test.
pub struct LockHandle {
    lock: Restricted<Box<dyn Lock>>,
    client: VersionedClient,
    name: String,
    is_holder: bool,
}

impl VersionedClient {
    /// A new handle on the lock called `name`, which makes its calls through this clerk.
    pub fn lock(&self, name: &str) -> LockHandle {
        let Some(make) = &self.lab().solution().lock else {
            let give_up = || self.lab().not_applicable("the solution has no lock");
            return self.lab().checker().authority().exercise(give_up);
        };
        let lock = make((self.shared(), name.into()));
        LockHandle { lock, client: self.clone(), name: name.into(), is_holder: false }
    }
}

impl LockHandle {
    fn record(&self, stage: LockStage) {
        let (client, name) = (self.client.number(), self.name.clone());
        self.client.record(EventKind::Lock { client, name, stage });
    }
}

impl Lock for LockHandle {
    fn acquire(&mut self) {
        assert!(!self.is_holder, "a test must not acquire with a handle that holds its lock");
        self.record(LockStage::Acquiring);
        self.lock.call(|lock| lock.acquire());
        let checker = self.client.lab().checker();
        checker.authority().exercise(|| versioned::before_granting(checker, &self.name));
        self.record(LockStage::Acquired);
        self.is_holder = true;
    }

    fn release(&mut self) {
        assert!(self.is_holder, "a test must release only with the handle that holds the lock");
        self.is_holder = false;
        self.record(LockStage::Releasing);
        self.lock.call(|lock| lock.release());
        self.record(LockStage::Released);
    }
}

impl fmt::Debug for LockHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("LockHandle").field(&self.client).field(&self.name).finish()
    }
}
