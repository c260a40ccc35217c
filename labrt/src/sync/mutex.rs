//! Mutual exclusion.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::Location;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::sim::WaitQueue;
use crate::task::NOBODY;
use crate::waiting::{Reason, Wait};
use crate::{Place, real, sim, thread};

/// A lock around a value. It is neither reentrant nor ever poisoned.
#[derive(Default)]
pub struct Mutex<T: ?Sized> {
    /// The thread that took the lock last, for deadlock reports.
    holder: AtomicU64,
    simulated_waiters: WaitQueue,
    /// The simulator only ever tries this lock, and does its own waiting.
    inner: parking_lot::Mutex<T>,
}

/// Access to a [`Mutex`]'s value. Dropping it releases the lock.
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct MutexGuard<'a, T: ?Sized> {
    mutex: &'a Mutex<T>,
    /// `None` only while [`MutexGuard::unlocked`] runs.
    inner: Option<parking_lot::MutexGuard<'a, T>>,
}

impl<T> Mutex<T> {
    /// An unlocked mutex.
    pub const fn new(value: T) -> Self {
        Self {
            holder: AtomicU64::new(NOBODY),
            simulated_waiters: WaitQueue::new(),
            inner: parking_lot::Mutex::new(value),
        }
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.inner.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock, and takes it.
    #[track_caller]
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.lock_at(Location::caller())
    }

    /// Takes the lock if it is free.
    #[track_caller]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        crate::step(Location::caller());
        self.inner.try_lock().map(|inner| self.guard(inner))
    }

    /// The value, which needs no lock when nobody else can reach the mutex.
    pub fn get_mut(&mut self) -> &mut T {
        self.inner.get_mut()
    }

    #[inline]
    fn lock_at(&self, at: Place) -> MutexGuard<'_, T> {
        crate::step(at);
        self.guard(self.inner.try_lock().unwrap_or_else(|| self.wait_for_lock(at)))
    }

    #[cold]
    fn wait_for_lock(&self, at: Place) -> parking_lot::MutexGuard<'_, T> {
        let wait = || Wait::new(Reason::Lock, at).needing(self.holder.load(Ordering::Relaxed));
        loop {
            let attempt = if sim::is_active() {
                self.simulated_waiters.wait(wait(), None);
                self.inner.try_lock()
            } else {
                real::block(wait, None, |slice| self.inner.try_lock_for(slice))
            };
            if let Some(inner) = attempt {
                return inner;
            }
        }
    }

    #[inline]
    fn guard<'a>(&'a self, inner: parking_lot::MutexGuard<'a, T>) -> MutexGuard<'a, T> {
        self.holder.store(thread::current_id(), Ordering::Relaxed);
        MutexGuard { mutex: self, inner: Some(inner) }
    }
}

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    /// Releases the lock, runs `work`, and takes the lock again.
    #[track_caller]
    pub fn unlocked<R>(guard: &mut Self, work: impl FnOnce() -> R) -> R {
        guard.release();
        let result = work();
        guard.inner = guard.mutex.lock_at(Location::caller()).inner.take();
        result
    }

    /// Lends the guard to parking_lot's condition variable, which may let others take the lock.
    pub(super) fn lend<R>(
        &mut self,
        wait: impl FnOnce(&mut parking_lot::MutexGuard<'a, T>) -> R,
    ) -> R {
        let result = wait(self.inner.as_mut().expect(HELD));
        self.mutex.holder.store(thread::current_id(), Ordering::Relaxed);
        result
    }

    #[inline]
    fn release(&mut self) {
        if self.inner.take().is_some() {
            self.mutex.simulated_waiters.wake_all();
        }
    }
}

const HELD: &str = "a guard holds its lock whenever its owner can use it";

impl<T: ?Sized> Drop for MutexGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.release();
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.inner.as_ref().expect(HELD)
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        self.inner.as_mut().expect(HELD)
    }
}

impl<T> From<T> for Mutex<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Another thread that found the lock taken here would never be woken.
        crate::without_preemption(|| self.inner.fmt(f))
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
