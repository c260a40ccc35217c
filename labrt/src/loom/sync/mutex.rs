//! Mutual exclusion.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

/// What loom sees of a mutex. It is apart from the value so that an alarm can share it.
pub(super) type Gate = Arc<loom::sync::Mutex<()>>;
type Pass<'a> = loom::sync::MutexGuard<'a, ()>;

const HELD: &str = "a guard holds its lock whenever its owner can use it";
pub(super) const NO_PANIC: &str = "a model ends at its first panic";

/// A lock around a value. It is neither reentrant nor ever poisoned.
#[derive(Default)]
pub struct Mutex<T: ?Sized> {
    gate: Gate,
    /// Only ever locked by the holder of `gate`, so it never blocks.
    value: parking_lot::Mutex<T>,
}

/// Access to a [`Mutex`]'s value. Dropping it releases the lock.
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct MutexGuard<'a, T: ?Sized> {
    mutex: &'a Mutex<T>,
    /// `None` only while the lock is lent out.
    held: Option<(parking_lot::MutexGuard<'a, T>, Pass<'a>)>,
}

impl<T> Mutex<T> {
    /// An unlocked mutex.
    pub fn new(value: T) -> Self {
        Self { gate: Gate::default(), value: parking_lot::Mutex::new(value) }
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> Mutex<T> {
    /// Waits for the lock, and takes it.
    #[track_caller]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.guard(self.gate.lock().expect(NO_PANIC))
    }

    /// Takes the lock if it is free.
    #[track_caller]
    pub fn try_lock(&self) -> Option<MutexGuard<'_, T>> {
        self.gate.try_lock().ok().map(|pass| self.guard(pass))
    }

    /// The value, which needs no lock when nobody else can reach the mutex.
    pub fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    fn guard<'a>(&'a self, pass: Pass<'a>) -> MutexGuard<'a, T> {
        let value = self.value.try_lock().expect("the gate admits one thread at a time");
        MutexGuard { mutex: self, held: Some((value, pass)) }
    }
}

impl<'a, T: ?Sized> MutexGuard<'a, T> {
    /// Releases the lock, runs `work`, and takes the lock again.
    #[track_caller]
    pub fn unlocked<R>(guard: &mut Self, work: impl FnOnce() -> R) -> R {
        guard.held = None;
        let result = work();
        *guard = guard.mutex.lock();
        result
    }

    pub(super) fn gate(&self) -> Gate {
        self.mutex.gate.clone()
    }

    #[track_caller]
    pub(super) fn wait_on(&mut self, condvar: &loom::sync::Condvar) {
        let (value, pass) = self.held.take().expect(HELD);
        drop(value);
        *self = self.mutex.guard(condvar.wait(pass).expect(NO_PANIC));
    }
}

impl<T: ?Sized> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.held.as_ref().expect(HELD).0
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.held.as_mut().expect(HELD).0
    }
}

impl<T> From<T> for Mutex<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Mutex<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for MutexGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
