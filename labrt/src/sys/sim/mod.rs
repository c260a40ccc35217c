//! The simulator: coroutines on one OS thread, under a seeded scheduler and a virtual clock.
//!
//! A simulated thread makes [`calls`]. [`scheduler`] decides, [`executor`] switches, and
//! [`watchdog`] looks on from the OS thread that started the run.

pub(super) mod calls;
mod coroutine;
pub(crate) mod debugger;
mod executor;
mod hosts;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod linux;
mod progress;
mod scheduler;
mod threads;
mod wait_queue;
mod watchdog;

pub(super) use self::coroutine::LOCKS_HELD;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub(super) use self::linux::before_abort;
pub(super) use self::threads::is_active;
pub(super) use self::wait_queue::{Monitor, WaitQueue};
pub(super) use self::watchdog::run;
