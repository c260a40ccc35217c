//! What a test harness needs: it keeps the calls that are meant for a test from the code that it
//! tests, and tells which line of that code did something.
//!
//! A thread is *restricted* on a [`restricted_node`], inside [`restricted`], or if a restricted
//! thread spawned it. Nothing here is a step. This module is for the lab's own crates, and may change.

use std::panic::Location;
use std::sync::Arc;

use crate::channel::Sender;
#[cfg(not(loom))]
pub use crate::sys::{HeldLock, Survey, Waiting};
pub use crate::sys::{Origin, is_the_solutions};
use crate::{Node, sys};

/// A line of source code.
pub type Place = &'static Location<'static>;

/// Proof that a thread was not restricted. It lets a test's code run as such on any thread.
#[derive(Clone, Copy, Debug)]
pub struct Authority(());

impl Authority {
    /// Ends the run if the caller is restricted, and blames the function named `call`.
    #[track_caller]
    pub fn claim(call: &str) -> Self {
        if is_restricted() {
            let misuse = format!("called `{call}` at {}, which is for tests.", Location::caller());
            sys::report_misuse(&misuse);
            sys::fail(misuse);
        }
        Self(())
    }

    /// Runs `work` with no restriction.
    pub fn exercise<T>(self, work: impl FnOnce() -> T) -> T {
        let _restore = Restore(sys::set_restricted(false));
        work()
    }

    /// Like [`without_preemption`](crate::without_preemption), on a restricted thread too.
    pub fn without_preemption<T>(self, work: impl FnOnce() -> T) -> T {
        sys::without_preemption(work)
    }
}

/// Whether the calling thread is restricted.
#[inline]
pub fn is_restricted() -> bool {
    sys::is_restricted()
}

/// A node whose threads are restricted.
#[track_caller]
pub fn restricted_node(name: impl Into<String>) -> Node {
    Node::restricted(name.into())
}

/// Runs `work` as restricted.
pub fn restricted<T>(work: impl FnOnce() -> T) -> T {
    struct Unwinding;

    impl Drop for Unwinding {
        fn drop(&mut self) {
            sys::report_misuse(sys::UNSEEN_PANIC);
        }
    }

    let (_restore, unwinding) = (Restore(sys::set_restricted(true)), Unwinding);
    let result = work();
    std::mem::forget(unwinding);
    result
}

impl Origin {
    /// The calling thread has come to `place` just now.
    #[inline]
    pub fn now(place: Option<Place>) -> Self {
        Self { place, step: sys::steps() }
    }
}

/// The line that is behind what the calling thread does now. Only the simulator knows.
#[inline]
pub fn origin() -> Origin {
    let origin = sys::replace_origin(Origin::default());
    sys::replace_origin(origin);
    origin
}

/// Sets [`origin`].
#[inline]
pub fn set_origin(origin: Origin) {
    sys::replace_origin(origin);
}

/// Runs `work` with [`set_origin`], and then puts the earlier origin back.
#[inline]
pub fn with_origin<T>(origin: Origin, work: impl FnOnce() -> T) -> T {
    let earlier = sys::replace_origin(origin);
    let result = work();
    sys::replace_origin(earlier);
    result
}

/// Has each simulated run of this process offer a debugger a stop at this [step](steps).
#[cfg(not(loom))]
#[track_caller]
pub fn expect_debugger(step: u64) {
    Authority::claim("expect_debugger");
    sys::debugger::expect_at(step);
}

/// Has `sender` and its later clones show `observer` each message and the line that sends it.
pub fn observe_sends<T>(
    sender: &mut Sender<T>,
    observer: impl Fn(&T, Origin) + Send + Sync + 'static,
) {
    sender.observer = Some(Arc::new(observer));
}

/// How many calls to labrt the run's threads have made. It is 0 outside the simulator.
pub fn steps() -> u64 {
    sys::steps()
}

struct Restore(bool);

impl Drop for Restore {
    fn drop(&mut self) {
        sys::set_restricted(self.0);
    }
}
