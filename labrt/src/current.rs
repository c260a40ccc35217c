//! What a thread can ask of the run that it is in.

use crate::sys::{self, Backend};

impl Backend {
    /// The back end of the calling thread.
    #[inline]
    pub fn current() -> Backend {
        sys::backend()
    }
}

/// Ends the current run with a [`Failure`](crate::Failure) that carries `message`. Outside a run,
/// panics.
#[track_caller]
pub fn fail(message: impl Into<String>) -> ! {
    sys::fail(message.into())
}

/// Runs `work` with no switch to another thread and at no cost in simulated time, unless it blocks.
///
/// This is for optional work, such as formatting a log line, that must not change the schedule.
/// On real threads it only calls `work`. So it does for a solution in the lab's tests, as it would
/// hide the solution's races.
pub fn without_preemption<T>(work: impl FnOnce() -> T) -> T {
    if sys::is_restricted() { work() } else { sys::without_preemption(work) }
}
