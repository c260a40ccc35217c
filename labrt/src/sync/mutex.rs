//! Mutual exclusion.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::Location;

use crate::sys::{self, HELD, Held};

/// A lock around a value. It is neither reentrant nor ever poisoned.
#[derive(Default)]
pub struct Mutex<T: ?Sized>(sys::Mutex<T>);

/// Access to a [`Mutex`]'s value. Dropping it releases the lock.
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct MutexGuard<'a, T: ?Sized> {
    mutex: &'a Mutex<T>,
    /// `None` only during [`MutexGuard::unlocked`] or a wait on a condition variable.
    pub(super) held: Option<Held<'a, T>>,
}

impl<T> Mutex<T> {
    sys::constructor! {
        /// An unlocked mutex.
        pub fn new(value: T) -> Self {
            Self(sys::Mutex::new(value))
        }
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.0.value.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock, and takes it.
    #[track_caller]
    #[inline]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        let at = Location::caller();
        sys::step(at);
        MutexGuard { mutex: self, held: Some(self.0.lock(at)) }
    }

    /// Takes the lock if it is free.
    #[track_caller]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        sys::step(Location::caller());
        Some(MutexGuard { mutex: self, held: Some(self.0.try_lock()?) })
    }

    /// The value, which needs no lock when nobody else can reach the mutex.
    pub fn get_mut(&mut self) -> &mut T {
        self.0.value.get_mut()
    }
}

impl<T: ?Sized> MutexGuard<'_, T> {
    /// Releases the lock, runs `work`, and takes the lock again.
    #[track_caller]
    pub fn unlocked<R>(guard: &mut Self, work: impl FnOnce() -> R) -> R {
        guard.held = None;
        let result = work();
        *guard = guard.mutex.lock();
        result
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.held.as_ref().expect(HELD).value
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.held.as_mut().expect(HELD).value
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
        sys::without_preemption(|| self.0.value.fmt(f))
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
