//! Locks shaped like parking_lot's, and atomics shaped like `std`'s.

mod condvar;
mod mutex;

// loom's `Arc` has no `Weak`.
pub use std::sync::{Arc, Weak};

pub(super) use condvar::Alarm;
pub use condvar::{Condvar, WaitTimeoutResult};
pub use mutex::{Mutex, MutexGuard};

/// Atomics whose loads may return the stale values that their ordering allows.
pub mod atomic {
    pub use loom::sync::atomic::{
        AtomicBool, AtomicI32, AtomicI64, AtomicU32, AtomicU64, AtomicUsize, Ordering,
    };
}
