//! Locks shaped like parking_lot's, and atomics shaped like `std`'s.

mod admission;
pub mod atomic;
mod condvar;
mod mutex;
mod rwlock;

pub use std::sync::{Arc, Weak};

pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{Mutex, MutexGuard};
pub use rwlock::{RwLock, RwLockReadGuard, RwLockWriteGuard};
