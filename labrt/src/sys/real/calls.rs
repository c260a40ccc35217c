//! What a real thread calls.

use std::cell::{Cell, RefCell};
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::pool;
use super::run::{self, Run, SLICE};
use crate::sys::run::failure::{Failure, FailureKind, Panicked};
use crate::sys::run::settings::Settings;
use crate::sys::task::{self, Body, Identity, NOBODY, NodeState, Place, ThreadId};
pub(crate) use crate::sys::unscheduled::{
    control, replace_origin, steps, stop_crashed_threads, wait_until_idle, without_preemption,
};
use crate::sys::wait::{Deadline, Reason, Wait};

/// A thread that labrt started.
struct Context {
    identity: Identity,
    run: Option<Arc<Run>>,
}

thread_local! {
    static CONTEXT: RefCell<Option<Context>> = const { RefCell::new(None) };
    static CURRENT: Cell<ThreadId> = const { Cell::new(NOBODY) };
    static UNWINDING: Cell<bool> = const { Cell::new(false) };
    static RESTRICTED: Cell<bool> = const { Cell::new(false) };
    static RNG: RefCell<Option<Xoshiro256PlusPlus>> = const { RefCell::new(None) };
}

fn with_context<T>(look: impl FnOnce(&Context) -> Option<T>) -> Option<T> {
    // Another thread-local's destructor may call labrt after this one is gone.
    CONTEXT.try_with(|context| context.borrow().as_ref().and_then(look)).ok().flatten()
}

fn current_run() -> Option<Arc<Run>> {
    with_context(|context| context.run.clone())
}

pub(crate) fn current_node() -> Option<Arc<NodeState>> {
    with_context(|context| context.identity.node.clone())
}

#[inline]
pub(crate) fn current_id() -> ThreadId {
    CURRENT.get()
}

pub(crate) fn is_restricted() -> bool {
    RESTRICTED.get()
}

pub(crate) fn set_restricted(is_restricted: bool) -> bool {
    RESTRICTED.replace(is_restricted)
}

pub(crate) fn report_misuse(misuse: &str) {
    if !should_stop() {
        fail_run(FailureKind::Meddling, |thread| format!("{thread} {misuse}"));
    }
}

pub(crate) fn now() -> Duration {
    static FIRST_USE: LazyLock<std::time::Instant> = LazyLock::new(std::time::Instant::now);
    FIRST_USE.elapsed()
}

pub(crate) fn since_start() -> Duration {
    with_context(|context| context.run.as_ref().map(|run| run.age())).unwrap_or_else(now)
}

pub(crate) fn with_rng<T>(draw: impl FnOnce(&mut Xoshiro256PlusPlus) -> T) -> T {
    RNG.with_borrow_mut(|rng| {
        draw(rng.get_or_insert_with(|| match current_run() {
            Some(run) => run.fork_rng(),
            None => Xoshiro256PlusPlus::seed_from_u64(RandomState::new().hash_one(now())),
        }))
    })
}

pub(crate) fn choose(bound: usize) -> usize {
    with_rng(|rng| rng.random_range(0..bound))
}

pub(crate) fn run(settings: &Settings, identity: Identity, main: Body) -> Result<(), Failure> {
    run::watch(settings, |run, ending| {
        spawn_in(Context { identity, run: Some(run) }, move || {
            let _ending = ending;
            main();
        });
    })
}

pub(crate) fn spawn_after(identity: Identity, delay: Duration, body: Body) -> ThreadId {
    let wait = Wait::new(Reason::Sleep, identity.spawned_at);
    let context = Context { identity, run: current_run() };
    if delay.is_zero() {
        return spawn_in(context, body);
    }
    let start = now().saturating_add(delay);
    spawn_in(context, move || {
        sleep_until(wait, start);
        body();
    })
}

fn spawn_in(context: Context, body: impl FnOnce() + Send + 'static) -> ThreadId {
    static LAST_ID: AtomicU64 = AtomicU64::new(NOBODY);
    let id = LAST_ID.fetch_add(1, Ordering::Relaxed) + 1;
    context.identity.node.iter().for_each(|node| node.thread_began());
    context.run.iter().for_each(|run| run.thread_began(id, &context.identity));
    pool::execute(Box::new(move || {
        CURRENT.set(id);
        UNWINDING.set(false);
        RESTRICTED.set(context.identity.is_restricted);
        RNG.set(None);
        CONTEXT.set(Some(context));
        task::run_to_end(|| {
            stop_if_asked();
            body();
        });
        leave_context();
    }));
    id
}

fn leave_context() {
    if let Some(context) = CONTEXT.take() {
        context.identity.node.iter().for_each(|node| node.thread_ended());
        context.run.iter().for_each(|run| run.thread_ended(current_id()));
    }
}

fn should_stop() -> bool {
    let asked = |context: &Context| {
        Some(context.identity.node_has_crashed() || context.run.as_ref()?.is_over())
    };
    with_context(asked).unwrap_or(false)
}

#[inline]
pub(crate) fn step(_at: Place) {
    stop_if_asked();
}

pub(crate) use self::step as private_step;

pub(crate) fn yield_now() {
    std::thread::yield_now();
}

fn stop_if_asked() {
    if should_stop() && !std::thread::panicking() {
        UNWINDING.set(true);
        task::unwind();
    }
}

pub(crate) fn is_being_stopped() -> bool {
    std::thread::panicking() && should_stop()
}

pub(crate) fn abandon() -> ! {
    leave_context();
    loop {
        std::thread::park();
    }
}

/// Calls `attempt` with one slice of time after another, until it succeeds or the deadline passes.
pub(crate) fn block<T>(
    wait: impl Fn() -> Wait,
    deadline: Option<Deadline>,
    mut attempt: impl FnMut(Duration) -> Option<T>,
) -> Option<T> {
    let mut long_wait = None;
    loop {
        let left = deadline.map_or(Duration::MAX, |deadline| deadline.saturating_sub(now()));
        let result = attempt(left.min(SLICE));
        stop_if_asked();
        if result.is_some() || left <= SLICE {
            return result;
        }
        if let Some(run) = current_run() {
            let long_wait = long_wait.get_or_insert_with(|| run.begin_long_wait(current_id()));
            long_wait.goes_on(wait(), deadline);
        }
    }
}

pub(crate) fn sleep(wait: Wait, duration: Duration) {
    sleep_until(wait, now().saturating_add(duration));
}

fn sleep_until(wait: Wait, deadline: Deadline) {
    let sleep_a_slice = |slice| -> Option<()> {
        std::thread::sleep(slice);
        None
    };
    block(|| wait, Some(deadline), sleep_a_slice);
}

#[track_caller]
pub(crate) fn fail(message: String) -> ! {
    UNWINDING.set(true);
    assert!(fail_run(FailureKind::Requested, |_| message.clone()).is_some(), "{message}");
    if std::thread::panicking() {
        // To unwind from a destructor of a thread that already unwinds would abort.
        abandon();
    }
    task::unwind()
}

pub(crate) fn on_panic(what: &str) -> Panicked {
    let again = UNWINDING.replace(true);
    match fail_run(FailureKind::Panic, |thread| format!("{thread} {what}")) {
        None => Panicked::OutsideRun,
        Some(failure) if again => Panicked::WhileUnwinding(failure),
        Some(_) => Panicked::Reported,
    }
}

/// Fails the current thread's run, if there is one, and returns the run's first failure.
fn fail_run(kind: FailureKind, message: impl FnOnce(&Identity) -> String) -> Option<Failure> {
    with_context(|Context { identity, run }| {
        run.as_ref().map(|run| run.fail_thread(identity, kind, message(identity)))
    })
}
