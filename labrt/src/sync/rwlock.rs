//! Many readers, or one writer.

use std::fmt;
use std::ops::{Deref, DerefMut};
use std::panic::Location;

use super::admission::{Admission, Ticket};
use crate::sys;

/// A lock that many threads can read at once, or one can write. It is never poisoned.
///
/// A waiting writer keeps new readers out, so that it cannot starve. A thread that reads again
/// while it has a read guard therefore deadlocks if a writer comes in between.
#[derive(Default)]
pub struct RwLock<T: ?Sized> {
    admission: Admission,
    /// Only ever locked with a ticket, so it never blocks.
    value: parking_lot::RwLock<T>,
}

/// Shared access to an [`RwLock`]'s value. Dropping it releases the lock.
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct RwLockReadGuard<'a, T: ?Sized> {
    value: parking_lot::RwLockReadGuard<'a, T>,
    /// Last, so that the value is free before anyone else is let in.
    _ticket: Ticket<'a>,
}

/// Sole access to an [`RwLock`]'s value. Dropping it releases the lock.
#[must_use = "the lock is released at once if the guard is not kept"]
pub struct RwLockWriteGuard<'a, T: ?Sized> {
    value: parking_lot::RwLockWriteGuard<'a, T>,
    /// Last, so that the value is free before anyone else is let in.
    _ticket: Ticket<'a>,
}

impl<T> RwLock<T> {
    sys::constructor! {
        /// An unlocked lock.
        pub fn new(value: T) -> Self {
            Self { admission: Admission::new(), value: parking_lot::RwLock::new(value) }
        }
    }

    /// Takes the value out.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: ?Sized> RwLock<T> {
    /// Waits until no writer has the lock or waits for it, and takes a share of it.
    #[track_caller]
    pub fn read(&self) -> RwLockReadGuard<'_, T> {
        sys::step(Location::caller());
        self.reading(self.admission.read(Location::caller()))
    }

    /// Takes a share of the lock if no writer has it or waits for it.
    #[track_caller]
    pub fn try_read(&self) -> Option<RwLockReadGuard<'_, T>> {
        sys::step(Location::caller());
        self.admission.try_read().map(|ticket| self.reading(ticket))
    }

    /// Waits until nobody has the lock, and takes all of it.
    #[track_caller]
    pub fn write(&self) -> RwLockWriteGuard<'_, T> {
        sys::step(Location::caller());
        self.writing(self.admission.write(Location::caller()))
    }

    /// Takes all of the lock if it is free.
    #[track_caller]
    pub fn try_write(&self) -> Option<RwLockWriteGuard<'_, T>> {
        sys::step(Location::caller());
        self.admission.try_write().map(|ticket| self.writing(ticket))
    }

    /// The value, which needs no lock when nobody else can reach it.
    pub fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    fn reading<'a>(&'a self, ticket: Ticket<'a>) -> RwLockReadGuard<'a, T> {
        RwLockReadGuard { value: self.value.read(), _ticket: ticket }
    }

    fn writing<'a>(&'a self, ticket: Ticket<'a>) -> RwLockWriteGuard<'a, T> {
        RwLockWriteGuard { value: self.value.write(), _ticket: ticket }
    }
}

impl<T: ?Sized> Deref for RwLockReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: ?Sized> Deref for RwLockWriteGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

impl<T> From<T> for RwLock<T> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLock<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Looking at a lock must not change the schedule.
        sys::without_preemption(|| match self.admission.try_read() {
            Some(ticket) => f.debug_struct("RwLock").field("data", &self.reading(ticket)).finish(),
            None => f.debug_struct("RwLock").field("data", &format_args!("<locked>")).finish(),
        })
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLockReadGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for RwLockWriteGuard<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (**self).fmt(f)
    }
}
