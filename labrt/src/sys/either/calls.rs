//! The calls that the simulator and real threads both answer, under the same names.

use std::sync::Arc;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;

use crate::sys::backend::Backend;
use crate::sys::run::failure::{Failure, Panicked};
use crate::sys::run::settings::Settings;
use crate::sys::task::{Body, Control, Identity, NodeState, Origin, Place, ThreadId};
use crate::sys::wait::Wait;
use crate::sys::{real, sim};

/// The calling thread's back end.
#[inline]
pub(crate) fn backend() -> Backend {
    if sim::is_active() { Backend::Sim } else { Backend::Real }
}

/// Defines functions that call their namesake in the calling thread's back end.
macro_rules! forward {
    ($(
        $(#[$attribute:meta])*
        fn $name:ident$(<$generic:ident>)?($($arg:ident: $type:ty),*) $(-> $result:ty)?;
    )*) => {$(
        $(#[$attribute])*
        #[inline]
        pub(crate) fn $name$(<$generic>)?($($arg: $type),*) $(-> $result)? {
            match backend() {
                Backend::Sim => sim::calls::$name($($arg),*),
                Backend::Real => real::calls::$name($($arg),*),
            }
        }
    )*};
}

forward! {
    /// A point where the simulator may switch threads, and where a crashed node's thread stops.
    fn step(at: Place);
    /// The same before something that no other thread can be in the way of.
    fn private_step(at: Place);
    /// Offers the processor, after a step.
    fn yield_now();
    fn without_preemption<T>(work: impl FnOnce() -> T) -> T;

    /// The clock that deadlines go by.
    fn now() -> Duration;
    fn since_start() -> Duration;
    fn sleep(wait: Wait, duration: Duration);
    fn with_rng<T>(draw: impl FnOnce(&mut Xoshiro256PlusPlus) -> T) -> T;
    /// A number below `bound`, for a choice that is part of the schedule.
    fn choose(bound: usize) -> usize;

    fn spawn_after(identity: Identity, delay: Duration, body: Body) -> ThreadId;
    fn current_id() -> ThreadId;
    fn current_node() -> Option<Arc<NodeState>>;

    /// Sets the calling thread's place, and returns the one before. A step sets one that is `None`.
    fn replace_origin(origin: Origin) -> Origin;
    /// How many steps all threads have taken.
    fn steps() -> u64;

    fn is_restricted() -> bool;
    /// Returns what it was before.
    fn set_restricted(is_restricted: bool) -> bool;
    /// Fails the run for `misuse`, unless the caller has been stopped. It does not unwind.
    fn report_misuse(misuse: &str);

    fn control(node: &Arc<NodeState>, control: Control);
    fn wait_until_idle();

    fn stop_crashed_threads();
    /// Whether the caller is a destructor of a thread that is being stopped.
    fn is_being_stopped() -> bool;
    /// Leaves the current thread as it stands, for good. What it owns is leaked.
    fn abandon() -> !;
    #[track_caller]
    fn fail(message: String) -> !;
    fn on_panic(what: &str) -> Panicked;
}

#[inline]
pub(crate) fn spawn(identity: Identity, body: Body) -> ThreadId {
    spawn_after(identity, Duration::ZERO, body)
}

/// Runs `main` as the first thread of a new run.
pub(crate) fn run(
    backend: Backend,
    settings: &Settings,
    identity: Identity,
    main: Body,
) -> Result<(), Failure> {
    match backend {
        Backend::Sim => sim::run(settings, identity, main),
        Backend::Real => real::calls::run(settings, identity, main),
    }
}
