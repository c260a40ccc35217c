//! Where simulated threads wait for a lock, a condition or a channel.

use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::calls::{self, with};
use super::threads::{current_id, is_active};
use crate::sys::queue::{self, Side};
use crate::sys::task::ThreadId;
use crate::sys::wait::{Deadline, Wait};

#[derive(Default)]
pub(crate) struct WaitQueue {
    /// Spares the common wake, which finds nobody, from taking the lock.
    in_use: AtomicBool,
    /// Each thread with the number of its pause, which tells whether it still waits here.
    waiters: Mutex<SmallVec<[(ThreadId, u64); 1]>>,
}

impl WaitQueue {
    pub const fn new() -> Self {
        Self { in_use: AtomicBool::new(false), waiters: Mutex::new(SmallVec::new_const()) }
    }

    /// Blocks the current thread. True if it was woken, false if the deadline came first.
    pub fn wait(&self, wait: Wait, deadline: Option<Deadline>) -> bool {
        // A thread that was stopped while it could not be pre-empted would never be woken.
        calls::stop_if_asked();
        let ticket = with(|scheduler| {
            scheduler.block(wait, deadline);
            let thread = scheduler.current();
            (thread.id, thread.pauses)
        });
        self.waiters.lock().push(ticket);
        self.in_use.store(true, Ordering::Relaxed);
        calls::switch();
        let timed_out = with(|scheduler| scheduler.current().timed_out);
        if timed_out {
            self.waiters.lock().retain(|waiter| *waiter != ticket);
        }
        !timed_out
    }

    /// Wakes a waiter of the seed's choosing.
    #[inline]
    pub fn wake_one(&self) {
        if self.in_use.load(Ordering::Relaxed) {
            self.wake_one_waiting();
        }
    }

    fn wake_one_waiting(&self) {
        let mut waiters = self.waiters.lock();
        while !waiters.is_empty() {
            let chosen = calls::choose(waiters.len());
            if wake(waiters.swap_remove(chosen)) {
                break;
            }
        }
        self.in_use.store(!waiters.is_empty(), Ordering::Relaxed);
    }

    #[inline]
    pub fn wake_all(&self) {
        if self.in_use.load(Ordering::Relaxed) {
            self.wake_all_waiting();
        }
    }

    fn wake_all_waiting(&self) {
        self.in_use.store(false, Ordering::Relaxed);
        let mut waiters = self.waiters.lock();
        waiters.iter().for_each(|&waiter| _ = wake(waiter));
        waiters.clear();
    }
}

fn wake((id, pause): (ThreadId, u64)) -> bool {
    // A lock or channel may outlive its run, with the tickets of threads that were stopped.
    is_active()
        && with(|scheduler| {
            scheduler.threads.get(id).is_some_and(|thread| thread.pauses == pause)
                && scheduler.wake(id)
        })
}

/// A queue for each side of a channel. Threads switch only as they wait, so nothing keeps them out.
#[derive(Default)]
pub(crate) struct Monitor([WaitQueue; 2]);

impl queue::Monitor for Monitor {
    type Pass<'a> = ();

    #[inline]
    fn current_id() -> ThreadId {
        current_id()
    }

    #[inline]
    fn enter(&self) {}

    #[inline]
    fn wait(&self, _: &mut (), among: Side, wait: Wait, deadline: Option<Deadline>) -> bool {
        self.0[among as usize].wait(wait, deadline)
    }

    #[inline]
    fn wake_all(&self, side: Side) {
        self.0[side as usize].wake_all();
    }
}
