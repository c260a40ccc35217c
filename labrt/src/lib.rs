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

pub mod channel;
pub mod collections;
mod failure;
mod node;
mod panic_hook;
pub mod rand;
mod real;
mod runtime;
mod sim;
pub mod sync;
mod task;
pub mod thread;
pub mod time;
mod waiting;

pub use failure::{Failure, FailureKind};
pub use node::Node;
pub use runtime::{Backend, EnvError, Runtime, fail, without_preemption};

/// A line of the user's code.
type Place = &'static std::panic::Location<'static>;

/// A point where the simulator may switch threads, and where a crashed node's thread stops.
#[inline]
fn step(at: Place) {
    if sim::is_active() { sim::step(at) } else { real::stop_if_asked() }
}
