//! A lock can be a `static`, made before any run. So it has room for both back ends' waiters.

use std::sync::atomic::{AtomicU64, Ordering};

use super::calls::{backend, current_id};
use crate::sys::backend::Backend;
use crate::sys::task::{NOBODY, Place};
use crate::sys::wait::{Deadline, HELD, Reason, Wait};
use crate::sys::{real, sim};

#[derive(Default)]
pub(crate) struct Mutex<T: ?Sized> {
    /// The thread that took the lock last, for deadlock reports.
    holder: AtomicU64,
    simulated_waiters: sim::WaitQueue,
    /// The simulator only ever tries this lock, and does its own waiting.
    pub value: parking_lot::Mutex<T>,
}

/// A lock that is taken. The fields drop in order: it is free before its waiters wake.
pub(crate) struct Held<'a, T: ?Sized> {
    pub value: parking_lot::MutexGuard<'a, T>,
    waker: WakeOnDrop<'a, T>,
}

struct WakeOnDrop<'a, T: ?Sized>(&'a Mutex<T>);

impl<T: ?Sized> Drop for WakeOnDrop<'_, T> {
    #[inline]
    fn drop(&mut self) {
        sim::LOCKS_HELD.set(sim::LOCKS_HELD.get().wrapping_sub(1));
        self.0.simulated_waiters.wake_all();
    }
}

impl<T> Mutex<T> {
    pub const fn new(value: T) -> Self {
        Self {
            holder: AtomicU64::new(NOBODY),
            simulated_waiters: sim::WaitQueue::new(),
            value: parking_lot::Mutex::new(value),
        }
    }
}

impl<T: ?Sized> Mutex<T> {
    #[inline]
    pub fn lock(&self, at: Place) -> Held<'_, T> {
        self.hold(self.value.try_lock().unwrap_or_else(|| self.wait_for_lock(at)))
    }

    /// For a lock that is never held across a step. The caller is not stopped here.
    pub fn lock_briefly(&self) -> Held<'_, T> {
        self.hold(self.value.lock())
    }

    pub fn try_lock(&self) -> Option<Held<'_, T>> {
        self.value.try_lock().map(|value| self.hold(value))
    }

    #[cold]
    fn wait_for_lock(&self, at: Place) -> parking_lot::MutexGuard<'_, T> {
        let wait = || Wait::new(Reason::Lock, at).needing(self.holder.load(Ordering::Relaxed));
        loop {
            let attempt = match backend() {
                Backend::Sim => {
                    self.simulated_waiters.wait(wait(), None);
                    self.value.try_lock()
                }
                Backend::Real => {
                    real::calls::block(wait, None, |slice| self.value.try_lock_for(slice))
                }
            };
            if let Some(value) = attempt {
                return value;
            }
        }
    }

    #[inline]
    fn hold<'a>(&'a self, value: parking_lot::MutexGuard<'a, T>) -> Held<'a, T> {
        self.note_holder();
        sim::LOCKS_HELD.set(sim::LOCKS_HELD.get().wrapping_add(1));
        Held { value, waker: WakeOnDrop(self) }
    }

    #[inline]
    fn note_holder(&self) {
        self.holder.store(current_id(), Ordering::Relaxed);
    }
}

#[derive(Default)]
pub(crate) struct Condvar {
    simulated: sim::WaitQueue,
    real: real::Condvar,
}

impl Condvar {
    pub const fn new() -> Self {
        Self { simulated: sim::WaitQueue::new(), real: real::Condvar::new() }
    }

    #[inline]
    pub fn notify_one(&self) {
        match backend() {
            Backend::Sim => self.simulated.wake_one(),
            Backend::Real => self.real.notify_one(),
        }
    }

    #[inline]
    pub fn notify_all(&self) {
        match backend() {
            Backend::Sim => self.simulated.wake_all(),
            Backend::Real => self.real.notify_all(),
        }
    }

    /// True if the thread was notified. If it is stopped instead, `held` may be left empty.
    pub fn wait<T: ?Sized>(
        &self,
        held: &mut Option<Held<'_, T>>,
        wait: Wait,
        deadline: Option<Deadline>,
    ) -> bool {
        let Held { value, waker } = held.as_mut().expect(HELD);
        let mutex = waker.0;
        match backend() {
            Backend::Sim => {
                *held = None;
                let notified = self.simulated.wait(wait, deadline);
                sim::calls::step(wait.at);
                *held = Some(mutex.lock(wait.at));
                notified
            }
            Backend::Real => self.real.wait(value, wait, deadline, || mutex.note_holder()),
        }
    }
}
