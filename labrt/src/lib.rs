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
//! A solution needs only the modules: [`thread`], [`sync`], [`channel`], [`time`], [`rand`] and
//! [`collections`]. [`Runtime`], [`Node`] and [`thread::wait_until_idle`] are for tests only.
//!
//! A build with `--cfg loom` has a third back end in place of these two, for model checking.

pub mod channel;
pub mod collections;
mod current;
#[doc(hidden)]
pub mod harness;
mod node;
pub mod rand;
#[cfg(not(loom))]
mod runtime;
pub mod sync;
mod sys;
pub mod thread;
pub mod time;

pub use self::current::{fail, without_preemption};
pub use self::node::Node;
#[cfg(loom)]
pub use self::sys::model;
pub use self::sys::{Access, Backend};
#[cfg(not(loom))]
pub use self::{
    runtime::{EnvError, Runtime},
    sys::{Failure, FailureKind},
};

/// For the expansion of [`select!`] only.
#[doc(hidden)]
pub mod __private {
    pub use crate::channel::selection::{Arm, Receive, fill_one, receive};
}
