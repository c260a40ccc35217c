//! A handle on a lock, which a test can use without waiting for ever.

use labapi::versioned::Lock;

use crate::check::versioned::expect_of_locks;
use crate::sim::BackgroundClerk;
use crate::suite::prelude::*;
use crate::{LockHandle, VersionedClient};

/// For how long a handle is watched, to see that it does not get a lock that is held.
const WATCH: Duration = ms(300);

pub(super) struct User {
    pub client: VersionedClient,
    lab: Lab,
    handle: BackgroundClerk<LockHandle>,
}

impl User {
    /// The handle is made when it is first used.
    pub fn new(lab: &Lab, client: &VersionedClient, name: &str) -> Self {
        let (own, name) = (client.clone(), name.to_owned());
        let handle = BackgroundClerk::on(None, move || own.lock(&name));
        Self { client: client.clone(), lab: lab.clone(), handle }
    }

    pub fn begin_acquire(&self) {
        self.handle.begin(LockHandle::acquire);
    }

    pub fn begin_release(&self) {
        self.handle.begin(LockHandle::release);
    }

    pub fn is_busy(&self) -> bool {
        self.handle.is_busy()
    }

    /// Acquires a lock that is free.
    pub fn acquire(&self) {
        self.begin_acquire();
        self.expect_the_lock();
    }

    /// Begins to acquire a lock that is held. A monitor fails the test if that returns.
    pub fn wait_in_vain(&self) {
        self.begin_acquire();
        sleep(WATCH);
    }

    /// Waits for the `acquire` that is under way, as the lock is free.
    pub fn expect_the_lock(&self) {
        self.expect_return(LOCK_LIMIT, "`acquire` of a lock that nobody holds");
    }

    pub fn release(&self) {
        self.begin_release();
        self.expect_return(LOCK_LIMIT, "`release`");
    }

    pub fn expect_return(&self, limit: Duration, call: &str) {
        let expected = format!("c{}'s {call} to return", self.client.number());
        expect_of_locks(self.lab.checker(), limit, || !self.is_busy(), &expected);
    }
}

/// Each of `users` is in `acquire`, or holds the lock. Each must get it in turn, and releases it.
///
/// The first has `limit` for that. Each holds the lock for a while, so that a second holder shows.
pub(super) fn serve_in_turn(lab: &Lab, users: &[&User], mut limit: Duration) {
    let mut waiting = users.to_vec();
    while !waiting.is_empty() {
        let has_holder = || waiting.iter().any(|user| !user.is_busy());
        let names = list(waiting.iter().map(|user| format!("c{}", user.client.number())));
        let expected =
            format!("the lock, which nobody holds, to go to a handle that waits ({names})");
        expect_of_locks(lab.checker(), limit, has_holder, &expected);
        if waiting.len() > 1 {
            sleep(WATCH);
        }
        waiting.extract_if(.., |user| !user.is_busy()).take(1).for_each(User::release);
        limit = LOCK_LIMIT;
    }
}
