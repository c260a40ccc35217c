//! Waiting for a change to what a mutex guards.

use std::fmt;
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::MutexGuard;
use crate::sim::WaitQueue;
use crate::time::Instant;
use crate::waiting::{Reason, Wait};
use crate::{real, sim};

/// A condition variable. A wait may end with no notification, so check the condition in a loop.
#[derive(Default)]
pub struct Condvar {
    simulated_waiters: WaitQueue,
    inner: parking_lot::Condvar,
    /// A real wait is made of slices. This shows a notification that fell between two of them.
    notifications: AtomicU64,
}

/// How a timed wait ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out.
    pub fn timed_out(self) -> bool {
        self.0
    }
}

impl Condvar {
    /// A condition variable with no waiters.
    pub const fn new() -> Self {
        Self {
            simulated_waiters: WaitQueue::new(),
            inner: parking_lot::Condvar::new(),
            notifications: AtomicU64::new(0),
        }
    }

    /// Wakes one waiting thread, if any waits.
    pub fn notify_one(&self) {
        if sim::is_active() {
            self.simulated_waiters.wake_one();
        } else {
            self.notifications.fetch_add(1, Ordering::SeqCst);
            self.inner.notify_one();
        }
    }

    /// Wakes every waiting thread.
    pub fn notify_all(&self) {
        if sim::is_active() {
            self.simulated_waiters.wake_all();
        } else {
            self.notifications.fetch_add(1, Ordering::SeqCst);
            self.inner.notify_all();
        }
    }

    /// Releases the lock, waits for a notification, and takes the lock again.
    #[track_caller]
    pub fn wait<T: ?Sized>(&self, guard: &mut MutexGuard<'_, T>) {
        self.block(guard, None);
    }

    /// Waits for as long as `condition` holds.
    #[track_caller]
    pub fn wait_while<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        mut condition: impl FnMut(&mut T) -> bool,
    ) {
        while condition(guard) {
            self.wait(guard);
        }
    }

    /// Like [`wait`](Self::wait), for at most `timeout`.
    #[track_caller]
    pub fn wait_for<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        self.block(guard, Some(Instant::after(timeout)))
    }

    /// Like [`wait`](Self::wait), until `deadline` at the latest.
    #[track_caller]
    pub fn wait_until<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        self.block(guard, Some(deadline))
    }

    /// Like [`wait_while`](Self::wait_while), for at most `timeout` in all.
    #[track_caller]
    pub fn wait_while_for<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        mut condition: impl FnMut(&mut T) -> bool,
        timeout: Duration,
    ) -> WaitTimeoutResult {
        let deadline = Instant::after(timeout);
        while condition(guard) {
            if self.wait_until(guard, deadline).timed_out() {
                return WaitTimeoutResult(condition(guard));
            }
        }
        WaitTimeoutResult(false)
    }

    #[track_caller]
    fn block<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        deadline: Option<Instant>,
    ) -> WaitTimeoutResult {
        let wait = Wait::new(Reason::Condvar, Location::caller());
        // A notifier that does not take the lock can slip in here, and its wake-up is lost.
        crate::step(wait.at);
        let notified = if sim::is_active() {
            MutexGuard::unlocked(guard, || self.simulated_waiters.wait(wait, deadline))
        } else {
            let before = self.notifications.load(Ordering::SeqCst);
            let wait_a_slice = |slice| {
                let timed_out = guard.lend(|inner| self.inner.wait_for(inner, slice)).timed_out();
                (!timed_out || self.notifications.load(Ordering::SeqCst) != before).then_some(())
            };
            real::block(|| wait, deadline, wait_a_slice).is_some()
        };
        WaitTimeoutResult(!notified)
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}
