//! Waiting for a change to what a mutex guards.

use std::sync::Arc;
use std::time::Duration;

use super::MutexGuard;
use super::mutex::{Gate, NO_PANIC};
use crate::loom::world;
use crate::time::Instant;

/// A condition variable. A wait times out only if the model [allows](crate::model::allow_time) it.
#[derive(Debug, Default)]
pub struct Condvar(Arc<loom::sync::Condvar>);

/// How a timed wait ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Whether the time ran out.
    pub fn timed_out(self) -> bool {
        self.0
    }
}

/// Wakes a thread whose wait has timed out.
pub(crate) struct Alarm {
    gate: Gate,
    condvar: Arc<loom::sync::Condvar>,
}

impl Alarm {
    pub fn ring(self) {
        // The waiter holds the lock from setting the alarm until it sleeps.
        drop(self.gate.lock().expect(NO_PANIC));
        self.condvar.notify_all();
    }
}

impl Condvar {
    /// A condition variable with no waiters.
    pub fn new() -> Self {
        Self::default()
    }

    /// Wakes one waiting thread, if any waits.
    #[track_caller]
    pub fn notify_one(&self) {
        self.0.notify_one();
    }

    /// Wakes every waiting thread.
    #[track_caller]
    pub fn notify_all(&self) {
        self.0.notify_all();
    }

    /// Releases the lock, waits for a notification, and takes the lock again.
    #[track_caller]
    pub fn wait<T: ?Sized>(&self, guard: &mut MutexGuard<'_, T>) {
        guard.wait_on(&self.0);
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
        self.wait_until(guard, Instant::after(timeout))
    }

    /// Like [`wait`](Self::wait), until `deadline` at the latest.
    #[track_caller]
    pub fn wait_until<T: ?Sized>(
        &self,
        guard: &mut MutexGuard<'_, T>,
        deadline: Instant,
    ) -> WaitTimeoutResult {
        let deadline = Duration::from_nanos(deadline.as_nanos());
        if world::try_reach(deadline) {
            return MutexGuard::unlocked(guard, || WaitTimeoutResult(true));
        }
        world::set_alarm(deadline, Alarm { gate: guard.gate(), condvar: self.0.clone() });
        self.wait(guard);
        WaitTimeoutResult(world::try_reach(deadline))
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
}
