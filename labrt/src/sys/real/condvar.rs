//! The condition variable on real threads: parking_lot's, with waits that can be stopped.

use std::sync::atomic::{AtomicU64, Ordering};

use super::calls;
use crate::sys::wait::{Deadline, Wait};

#[derive(Default)]
pub(crate) struct Condvar {
    inner: parking_lot::Condvar,
    /// A wait is made of slices. This shows a notification that fell between two of them.
    notifications: AtomicU64,
}

impl Condvar {
    pub const fn new() -> Self {
        Self { inner: parking_lot::Condvar::new(), notifications: AtomicU64::new(0) }
    }

    pub fn notify_one(&self) {
        self.notifications.fetch_add(1, Ordering::SeqCst);
        self.inner.notify_one();
    }

    pub fn notify_all(&self) {
        self.notifications.fetch_add(1, Ordering::SeqCst);
        self.inner.notify_all();
    }

    /// True if the thread was notified. Calls `relocked` each time that it has the lock again.
    pub fn wait<T: ?Sized>(
        &self,
        guard: &mut parking_lot::MutexGuard<'_, T>,
        wait: Wait,
        deadline: Option<Deadline>,
        relocked: impl Fn(),
    ) -> bool {
        let before = self.notifications.load(Ordering::SeqCst);
        let wait_a_slice = |slice| {
            let timed_out = self.inner.wait_for(guard, slice).timed_out();
            relocked();
            (!timed_out || self.notifications.load(Ordering::SeqCst) != before).then_some(())
        };
        calls::block(|| wait, deadline, wait_a_slice).is_some()
    }
}
