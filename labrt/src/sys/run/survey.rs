//! What a solution's threads were doing when a run failed, for the test to explain the failure with.

use std::time::Duration;

use super::deadlock::Waiter;
use crate::sys::source::is_the_solutions;
use crate::sys::task::Place;
use crate::sys::wait::{Reason, Wait};

/// What the threads were doing when a run failed. Like [`harness`](crate::harness), it may change.
#[derive(Clone, Debug, Default)]
pub struct Survey {
    /// The threads that were waiting at a line of the solution's.
    pub waiting: Vec<Waiting>,
    /// The longest time in the whole run for which a lock was kept through such a wait, while
    /// another thread needed it. Only the simulator knows.
    pub held_lock: Option<HeldLock>,
    /// The living thread that had called labrt most often, and where it was.
    pub busiest: Option<String>,
}

/// A blocked thread.
#[derive(Clone, Debug)]
pub struct Waiting {
    /// The name of its node.
    pub node: Option<String>,
    /// Its own name.
    pub name: Option<&'static str>,
    /// Where it was spawned.
    pub spawned_at: Place,
    /// Where it waits.
    pub at: Place,
    /// What for, such as `on a condition variable`.
    pub reason: String,
    /// Whether that is to send on a channel.
    pub is_sending: bool,
    /// Whether that is for a lock.
    pub is_locking: bool,
    /// Whether the wait ends by itself.
    pub has_deadline: bool,
    /// For how long it has waited.
    pub waited: Duration,
}

/// A thread kept a lock while it slept or waited, and another thread waited for that lock.
#[derive(Clone, Copy, Debug)]
pub struct HeldLock {
    /// Where the holder slept or waited.
    pub at: Place,
    /// Whether it slept.
    pub is_sleep: bool,
    /// For how long, by its node's clock.
    pub length: Duration,
    /// Where the other thread waited for the lock.
    pub needed_at: Place,
}

impl HeldLock {
    /// Takes the place of `longest` if it is longer, and is the solution's own doing.
    pub(crate) fn note(longest: &mut Option<Self>, wait: Wait, length: Duration, needed_at: Place) {
        if longest.is_none_or(|it| length > it.length) && is_the_solutions(wait.at.file()) {
            let is_sleep = wait.reason == Reason::Sleep;
            *longest = Some(Self { at: wait.at, is_sleep, length, needed_at });
        }
    }
}

impl Survey {
    pub(crate) fn of(waiters: &[Waiter]) -> Self {
        let waiting = |it: &Waiter| Waiting {
            node: it.identity.node.as_ref().map(|node| node.name.clone()),
            name: it.identity.name,
            spawned_at: it.identity.spawned_at,
            at: it.wait.at,
            reason: it.reason(waiters),
            is_sending: it.wait.reason == Reason::Send,
            is_locking: it.wait.reason.is_lock(),
            has_deadline: it.has_deadline,
            waited: it.waited,
        };
        let own = waiters.iter().filter(|it| is_the_solutions(it.wait.at.file()));
        // Each reason takes a look at all the others, and there may be thousands.
        Self { waiting: own.take(500).map(waiting).collect(), ..Self::default() }
    }
}
