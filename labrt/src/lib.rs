//! Threads, locks, channels, a clock and randomness that run in two ways from one build:
//!
//! - **Simulated.** Threads take turns on one OS thread, and the clock jumps ahead whenever they
//!   all wait. A seed decides every choice, so a run takes milliseconds and repeats exactly.
//! - **Real.** OS threads, parking_lot, crossbeam and the wall clock. Code outside any
//!   [`Runtime`] runs this way too.
//!
//! ```
//! use labrt::time::{Duration, Instant};
//! use labrt::{Runtime, channel, thread};
//!
//! let waited = Runtime::sim(7).run(|| {
//!     let (ring, alarm) = channel::bounded(0);
//!     let start = Instant::now();
//!     thread::spawn(move || {
//!         thread::sleep(Duration::from_secs(3600));
//!         ring.send(()).unwrap();
//!     });
//!     alarm.recv().unwrap();
//!     start.elapsed()
//! });
//! assert_eq!(waited.unwrap().as_secs(), 3600);
//! ```
//!
//! A run never hangs: a panic, a deadlock, a loop that never waits or a call that leaves the
//! simulator ends it with a [`Failure`] that names the thread and the line.
//!
//! A build with `--cfg loom` has a third back end in place of these two, for model checking.

#[cfg(not(loom))]
pub mod channel;
pub mod collections;
#[cfg(not(loom))]
mod failure;
#[cfg(loom)]
mod loom;
#[cfg(not(loom))]
mod node;
#[cfg(not(loom))]
mod panic_hook;
pub mod rand;
#[cfg(not(loom))]
mod real;
#[cfg(not(loom))]
mod runtime;
#[cfg(not(loom))]
mod sim;
#[cfg(not(loom))]
pub mod sync;
#[cfg(not(loom))]
mod task;
#[cfg(not(loom))]
pub mod thread;
pub mod time;
#[cfg(not(loom))]
mod waiting;

#[cfg(not(loom))]
pub use self::{
    failure::{Failure, FailureKind},
    node::Node,
    runtime::{Backend, EnvError, Runtime, fail, without_preemption},
};

#[cfg(loom)]
pub use self::loom::{Backend, Node, channel, fail, model, sync, thread, without_preemption};
// `rand` and `time` serve every back end, and reach theirs by these names.
#[cfg(loom)]
use self::loom::{step, world as real, world as sim};

/// A line of the user's code.
type Place = &'static std::panic::Location<'static>;

/// A point where the simulator may switch threads, and where a crashed node's thread stops.
#[cfg(not(loom))]
#[inline]
fn step(at: Place) {
    if sim::is_active() { sim::step(at) } else { real::stop_if_asked() }
}
