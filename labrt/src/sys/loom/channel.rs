//! The simulator's channel, behind a lock. loom's own have neither bounds nor timeouts.

use std::sync::atomic::{AtomicBool, Ordering};

use super::calls;
use super::locks::{Condvar, Held, Mutex};
use crate::sys::queue::{self, Side};
pub(crate) use crate::sys::queue::{channel, select};
use crate::sys::task::ThreadId;
use crate::sys::wait::{Deadline, Wait};

pub(crate) type Case<'a> = queue::Case<'a, Monitor>;
pub(crate) type Sender<T> = queue::Sender<T, Monitor>;
pub(crate) type Receiver<T> = queue::Receiver<T, Monitor>;

#[derive(Default)]
pub(crate) struct Monitor {
    lock: Mutex<()>,
    sides: [Waiters; 2],
}

#[derive(Default)]
struct Waiters {
    condvar: Condvar,
    /// Spares the model the schedules of a wake that finds nobody.
    any: AtomicBool,
}

impl queue::Monitor for Monitor {
    type Pass<'a> = Option<Held<'a, ()>>;

    fn current_id() -> ThreadId {
        calls::current_id()
    }

    fn enter(&self) -> Self::Pass<'_> {
        // After a deadlock loom has no running thread, and taking a lock would panic again.
        (!std::thread::panicking()).then(|| self.lock.lock_briefly())
    }

    #[track_caller]
    fn wait<'a>(
        &'a self,
        pass: &mut Self::Pass<'a>,
        among: Side,
        wait: Wait,
        deadline: Option<Deadline>,
    ) -> bool {
        let waiters = &self.sides[among as usize];
        waiters.any.store(true, Ordering::Relaxed);
        waiters.condvar.wait(pass, wait, deadline)
    }

    fn wake_all(&self, side: Side) {
        let waiters = &self.sides[side as usize];
        if waiters.any.swap(false, Ordering::Relaxed) && !std::thread::panicking() {
            waiters.condvar.notify_all();
        }
    }
}
