//! What a simulated thread calls.

use std::cell::RefCell;
use std::mem::{self, ManuallyDrop};
use std::sync::Arc;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;

use super::scheduler::{Reach, Scheduler, Turn};
pub(crate) use super::threads::current_id;
use super::{coroutine, debugger};
use crate::sys::run::failure::{FailureKind, Panicked};
use crate::sys::task::{self, Body, Control, Identity, NodeState, Origin, Place, ThreadId};
use crate::sys::wait::{Reason, Wait};

/// As on an OS, the shortest sleep is not very short.
const SHORTEST_SLEEP: Duration = Duration::from_micros(50);

thread_local! {
    /// The executor drops it. With a destructor, each use would have to ask whether that has run.
    pub(super) static SCHEDULER: RefCell<Option<ManuallyDrop<Scheduler>>> =
        const { RefCell::new(None) };
}

#[inline(always)]
pub(super) fn with<T>(work: impl FnOnce(&mut Scheduler) -> T) -> T {
    // Unlike `LocalKey::with`, this is inlined.
    let done = SCHEDULER.try_with(|cell| cell.borrow_mut().as_deref_mut().map(work));
    done.ok().flatten().expect("a simulated channel was used outside its simulated run")
}

pub(crate) fn now() -> Duration {
    with(Scheduler::own_time)
}

pub(crate) fn since_start() -> Duration {
    with(|scheduler| scheduler.now())
}

pub(crate) fn with_rng<T>(draw: impl FnOnce(&mut Xoshiro256PlusPlus) -> T) -> T {
    with(|scheduler| draw(scheduler.own_rng()))
}

pub(crate) fn choose(bound: usize) -> usize {
    with(|scheduler| scheduler.choose(bound))
}

pub(crate) fn current_node() -> Option<Arc<NodeState>> {
    with(|scheduler| scheduler.current().identity.node.clone())
}

#[inline]
pub(crate) fn replace_origin(origin: Origin) -> Origin {
    with(|scheduler| mem::replace(&mut scheduler.current().origin, origin))
}

pub(crate) fn steps() -> u64 {
    with(|scheduler| scheduler.steps)
}

pub(crate) fn is_restricted() -> bool {
    with(|scheduler| scheduler.current().identity.is_restricted)
}

pub(crate) fn set_restricted(is_restricted: bool) -> bool {
    with(|scheduler| mem::replace(&mut scheduler.current().identity.is_restricted, is_restricted))
}

pub(crate) fn report_misuse(misuse: &str) {
    with(|scheduler| {
        let thread = scheduler.current();
        if !thread.stopped {
            let message = format!("{} {misuse}", thread.identity);
            scheduler.fail_current(FailureKind::Meddling, message);
        }
    });
}

pub(crate) fn spawn_after(identity: Identity, delay: Duration, body: Body) -> ThreadId {
    with(|scheduler| scheduler.spawn(identity, delay, body))
}

pub(crate) fn step(at: Place) {
    take_step(at, Reach::Shared);
}

pub(crate) fn private_step(at: Place) {
    take_step(at, Reach::Private);
}

#[inline(always)]
fn take_step(at: Place, reach: Reach) {
    match with(|scheduler| scheduler.step(at, reach)) {
        Turn::GoesOn => {}
        Turn::Ends => switch(),
        Turn::Stops => stop_if_asked(),
    }
}

/// The step before it was the offer.
pub(crate) fn yield_now() {}

pub(crate) fn sleep(wait: Wait, duration: Duration) {
    let deadline = now().saturating_add(duration.max(SHORTEST_SLEEP));
    stop_if_asked();
    with(|scheduler| scheduler.block(wait, Some(deadline)));
    switch();
}

pub(crate) fn abandon() -> ! {
    // Whoever waits for the node's threads to end must not wait for this one.
    with(|scheduler| scheduler.current().identity.node.take())
        .iter()
        .for_each(|node| node.thread_ended());
    loop {
        with(|scheduler| {
            let at = scheduler.current().last_step;
            scheduler.block(Wait::new(Reason::Sleep, at), None);
        });
        coroutine::suspend();
    }
}

/// Hands over to the executor, and comes back when the scheduler picks this thread again.
#[inline(always)]
pub(super) fn switch() {
    coroutine::suspend();
    stop_if_asked();
}

#[inline(always)]
pub(super) fn stop_if_asked() {
    if with(|scheduler| scheduler.current().begin_unwinding_if_stopped()) {
        task::unwind();
    }
}

pub(crate) fn control(node: &Arc<NodeState>, control: Control) {
    with(|scheduler| scheduler.control(node, control));
}

pub(crate) fn wait_until_idle() {
    stop_if_asked();
    with(Scheduler::await_idle);
    switch();
}

pub(crate) fn stop_crashed_threads() {
    with(|scheduler| scheduler.stop_threads(Identity::node_has_crashed));
}

pub(crate) fn is_being_stopped() -> bool {
    with(|scheduler| scheduler.current().is_unwinding())
}

pub(crate) fn without_preemption<T>(work: impl FnOnce() -> T) -> T {
    /// Destructors need their turns too, if `work` is stopped.
    struct Restore(bool);

    impl Drop for Restore {
        fn drop(&mut self) {
            with(|scheduler| scheduler.current().preemptible = self.0);
        }
    }

    let _restore = Restore(with(|scheduler| mem::take(&mut scheduler.current().preemptible)));
    work()
}

pub(crate) fn fail(message: String) -> ! {
    with(|scheduler| scheduler.fail_current(FailureKind::Requested, message));
    stop_if_asked();
    // The caller is a destructor of a thread that already unwinds.
    abandon()
}

pub(crate) fn on_panic(what: &str) -> Panicked {
    SCHEDULER.with(|scheduler| {
        // A panic inside the scheduler is labrt's own bug, and is best printed as it is.
        let Ok(mut scheduler) = scheduler.try_borrow_mut() else { return Panicked::OutsideRun };
        let Some(scheduler) = scheduler.as_mut() else { return Panicked::OutsideRun };
        let thread = scheduler.current();
        debugger::stop_at_a_panic(what);
        let message = format!("{} {what}", thread.identity);
        let again = mem::replace(&mut thread.unwinding, true);
        scheduler.fail_current(FailureKind::Panic, message);
        match scheduler.progress.outcome() {
            Err(failure) if again => Panicked::WhileUnwinding(failure),
            _ => Panicked::Reported,
        }
    })
}
