//! Locks shaped like parking_lot's, and atomics shaped like `std`'s.

pub mod atomic;
mod condvar;
mod mutex;

pub use std::sync::{Arc, Weak};

pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{Mutex, MutexGuard};
