//! Where simulated threads wait for a lock, a condition or a channel.

use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use super::with;
use crate::task::ThreadId;
use crate::time::Instant;
use crate::waiting::Wait;

#[derive(Default)]
pub(crate) struct WaitQueue {
    /// Spares the common wake, which finds nobody, from taking the lock.
    in_use: AtomicBool,
    /// Each thread with the number of its pause, which tells whether it still waits here.
    waiters: Mutex<Vec<(ThreadId, u64)>>,
}

impl WaitQueue {
    pub const fn new() -> Self {
        Self { in_use: AtomicBool::new(false), waiters: Mutex::new(Vec::new()) }
    }

    /// Blocks the current thread. True if it was woken, false if the deadline came first.
    pub fn wait(&self, wait: Wait, deadline: Option<Instant>) -> bool {
        // A thread that was stopped while it could not be pre-empted would never be woken.
        super::stop_if_asked();
        let ticket = with(|scheduler| {
            scheduler.block(wait, deadline);
            let thread = scheduler.current();
            (thread.id, thread.pauses)
        });
        self.waiters.lock().push(ticket);
        self.in_use.store(true, Ordering::Relaxed);
        super::switch();
        let timed_out = with(|scheduler| scheduler.current().timed_out);
        if timed_out {
            self.waiters.lock().retain(|waiter| *waiter != ticket);
        }
        !timed_out
    }

    /// Wakes a waiter of the seed's choosing.
    pub fn wake_one(&self) {
        if self.in_use.load(Ordering::Relaxed) {
            let mut waiters = self.waiters.lock();
            while !waiters.is_empty() {
                let chosen = with(|scheduler| scheduler.choose(waiters.len()));
                if wake(waiters.swap_remove(chosen)) {
                    break;
                }
            }
            self.in_use.store(!waiters.is_empty(), Ordering::Relaxed);
        }
    }

    #[inline]
    pub fn wake_all(&self) {
        if self.in_use.load(Ordering::Relaxed) {
            self.wake_all_waiting();
        }
    }

    fn wake_all_waiting(&self) {
        self.in_use.store(false, Ordering::Relaxed);
        for waiter in self.waiters.lock().drain(..) {
            wake(waiter);
        }
    }
}

fn wake((id, pause): (ThreadId, u64)) -> bool {
    // A lock or channel may outlive its run, with the tickets of threads that were stopped.
    super::is_active()
        && with(|scheduler| {
            scheduler.threads.get(id).is_some_and(|thread| thread.pauses == pause)
                && scheduler.wake(id)
        })
}
