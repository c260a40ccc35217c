//! The users of 1B's locks.

use labapi::versioned::Lock;

use crate::check::versioned;
use crate::sim::BackgroundClerk;
use crate::suite::prelude::*;
use crate::{LockHandle, VersionedClient};

/// For how long a handle is watched, to see that it does not get a lock that is held.
const WATCH: Duration = ms(300);

/// A handle on a lock, which a test can use without waiting for ever.
pub struct User {
    /// The clerk that it calls through.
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

    /// Calls `acquire` in the background.
    pub fn begin_acquire(&self) {
        self.handle.begin(LockHandle::acquire);
    }

    /// Calls `release` in the background.
    pub fn begin_release(&self) {
        self.handle.begin(LockHandle::release);
    }

    /// Whether such a call is under way.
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

    /// Releases the lock, and waits for that call.
    pub fn release(&self) {
        self.begin_release();
        self.expect_return(LOCK_LIMIT, "`release`");
    }

    /// Waits for the call that is under way, which a failure names as `call`.
    pub fn expect_return(&self, limit: Duration, call: &str) {
        let expected = format!("c{}'s {call} to return", self.client.number());
        expect_of_locks(&self.lab, limit, || !self.is_busy(), &expected);
    }
}

/// Each of `users` is in `acquire`, or holds the lock. Each must get it in turn, and releases it.
///
/// The first has `limit` for that. Each holds the lock for a while, so that a second holder shows.
pub fn serve_in_turn(lab: &Lab, users: &[&User], mut limit: Duration) {
    let mut waiting = users.to_vec();
    while !waiting.is_empty() {
        let has_holder = || waiting.iter().any(|user| !user.is_busy());
        let names = list(waiting.iter().map(|user| format!("c{}", user.client.number())));
        let expected =
            format!("the lock, which nobody holds, to go to a handle that waits ({names})");
        expect_of_locks(lab, limit, has_holder, &expected);
        if waiting.len() > 1 {
            sleep(WATCH);
        }
        waiting.extract_if(.., |user| !user.is_busy()).take(1).for_each(User::release);
        limit = LOCK_LIMIT;
    }
}

/// Waits for up to `limit` until `is_done`. `expected` says what that takes, after "expected".
pub fn expect_of_locks(lab: &Lab, limit: Duration, is_done: impl FnMut() -> bool, expected: &str) {
    versioned::expect_of_locks(lab.checker(), limit, is_done, expected);
}
