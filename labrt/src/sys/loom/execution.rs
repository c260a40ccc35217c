//! The clock and the generator of one execution. All of loom's threads share one OS thread.

use std::cell::RefCell;
use std::time::Duration;

use loom::sync::atomic::{Ordering, fence};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

/// Wakes a thread whose wait has timed out.
pub(super) type Alarm = Box<dyn FnOnce()>;

struct Execution {
    now: Duration,
    /// A wait times out only if its deadline is no later than this.
    horizon: Duration,
    alarms: Vec<(Duration, Alarm)>,
    rng: Xoshiro256PlusPlus,
}

impl Execution {
    fn new() -> Self {
        // loom needs each execution to make the same choices.
        let rng = Xoshiro256PlusPlus::seed_from_u64(1);
        Self { now: Duration::ZERO, horizon: Duration::ZERO, alarms: Vec::new(), rng }
    }
}

thread_local! {
    static EXECUTION: RefCell<Execution> = RefCell::new(Execution::new());
}

pub(super) fn reset() {
    EXECUTION.set(Execution::new());
}

pub(crate) fn now() -> Duration {
    EXECUTION.with_borrow(|execution| execution.now)
}

pub(crate) fn with_rng<T>(draw: impl FnOnce(&mut Xoshiro256PlusPlus) -> T) -> T {
    EXECUTION.with_borrow_mut(|execution| draw(&mut execution.rng))
}

pub(super) fn skip(duration: Duration) {
    EXECUTION.with_borrow_mut(|execution| execution.now = execution.now.saturating_add(duration));
}

/// Moves the clock on to `deadline` if the model allows it, and says whether that has come.
pub(super) fn try_reach(deadline: Duration) -> bool {
    let has_come = EXECUTION.with_borrow_mut(|execution| {
        if deadline <= execution.horizon {
            execution.now = execution.now.max(deadline);
        }
        deadline <= execution.now
    });
    if has_come {
        // Pairs with `extend_horizon`. A real store becomes visible in time, but loom would let a
        // thread that polls a relaxed flag read the old value after every timeout.
        fence(Ordering::SeqCst);
    }
    has_come
}

pub(super) fn set_alarm(deadline: Duration, alarm: Alarm) {
    EXECUTION.with_borrow_mut(|execution| execution.alarms.push((deadline, alarm)));
}

/// Gives the alarms that the new horizon takes in.
pub(super) fn extend_horizon(by: Duration) -> Vec<Alarm> {
    fence(Ordering::SeqCst);
    EXECUTION.with_borrow_mut(|execution| {
        let horizon = execution.horizon.max(execution.now).saturating_add(by);
        execution.horizon = horizon;
        let due = execution.alarms.extract_if(.., |(deadline, _)| *deadline <= horizon);
        due.map(|(_, alarm)| alarm).collect()
    })
}
