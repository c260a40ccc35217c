//! Runs a model once for each schedule. This takes the place of `Runtime`.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::execution;

/// Room for an election, which takes a few steps for each tick.
const MAX_STEPS: usize = 10_000;

/// Runs `model` under each schedule with at most `preemptions` forced switches, and prints how
/// many there were. `LOOM_MAX_PREEMPTIONS` overrides the bound.
///
/// Panics if a thread panics or never ends, or if a sixth thread is started.
pub fn check(preemptions: usize, model: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    let bound = *builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = builder.max_branches.max(MAX_STEPS);

    let schedules = Arc::new(AtomicU64::new(0));
    let counter = schedules.clone();
    builder.check(move || {
        counter.fetch_add(1, Ordering::Relaxed);
        execution::reset();
        model();
    });
    let test = std::thread::current();
    let name = test.name().unwrap_or("model");
    println!("ok {name} preemptions={bound} schedules={}", schedules.load(Ordering::Relaxed));
}

/// Runs `work` under one schedule only, to reach the state in which the race begins.
pub fn set_up<T>(work: impl FnOnce() -> T) -> T {
    loom::stop_exploring();
    let result = work();
    loom::explore();
    result
}

/// Lets the clock go `duration` further. Any timed wait that ends by then times out, be it under
/// way or yet to begin.
///
/// No other wait ever times out, so that a timer cannot hide a lost wake-up. Hold no lock here.
pub fn allow_time(duration: Duration) {
    for alarm in execution::extend_horizon(duration) {
        alarm();
    }
}
