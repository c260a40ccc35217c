//! The seam: all that labrt's public types ask of a back end, and the choice of one.
//!
//! An ordinary build has `either`, which hands each call to `sim` or to `real`. A build with
//! `--cfg loom` has `loom` in their place. The list at the end is what both must supply.
//! Nothing in here knows a public type.

mod backend;
mod queue;
#[cfg_attr(loom, allow(dead_code))]
mod source;
// loom words its own reports, so it reads little of what these two keep for ours.
#[cfg_attr(loom, allow(dead_code))]
mod task;
mod unscheduled;
#[cfg_attr(loom, allow(dead_code))]
mod wait;

#[cfg(not(loom))]
mod either;
#[cfg(loom)]
mod loom;
#[cfg(not(loom))]
mod real;
#[cfg(not(loom))]
mod run;
#[cfg(not(loom))]
mod sim;

#[cfg(not(loom))]
use self::either as chosen;
#[cfg(loom)]
use self::loom as chosen;
#[cfg(loom)]
pub use self::loom::model;
#[cfg(not(loom))]
pub use self::run::failure::{Failure, FailureKind};
#[cfg(not(loom))]
pub use self::run::survey::{HeldLock, Survey, Waiting};
#[cfg(not(loom))]
pub(crate) use self::sim::debugger;
#[cfg(not(loom))]
pub(crate) use self::{either::calls::run, either::catch_panics, run::settings::Settings};

pub use self::backend::Backend;
pub use self::source::is_the_solutions;
pub use self::task::{Access, Origin};
pub(crate) use self::task::{Control, Identity, NOBODY, NodeState, Place, ThreadId, UNSEEN_PANIC};
pub(crate) use self::wait::{Deadline, HELD, Reason, Slot, Wait};

pub(crate) use self::chosen::calls::{
    abandon, backend, choose, control, current_id, current_node, fail, is_being_stopped,
    is_restricted, now, private_step, replace_origin, report_misuse, set_restricted, since_start,
    sleep, spawn, spawn_after, step, steps, stop_crashed_threads, wait_until_idle, with_rng,
    without_preemption, yield_now,
};
pub(crate) use self::chosen::channel::{Case, Receiver, Sender, channel, select};
pub(crate) use self::chosen::locks::{Condvar, Held, Mutex};
pub(crate) use self::chosen::{atomic, constructor};
