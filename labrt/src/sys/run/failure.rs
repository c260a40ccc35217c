//! Why a run ended early.

use std::fmt;
use std::time::Duration;

use super::survey::Survey;
use crate::sys::task::Identity;

/// For tests only: why a run ended early. Its `Display` is a full explanation for the code's
/// author.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Failure {
    /// What went wrong.
    pub kind: FailureKind,
    /// The same in words, with the threads and lines involved.
    pub message: String,
    /// The name of the node at fault, if there is one.
    pub node: Option<String>,
    /// How far into the run it happened.
    pub time: Duration,
    /// A line for each thread that had long been waiting for a lock, and for its holder. That is
    /// often the real cause when a run fails for want of progress.
    pub stuck_threads: Vec<String>,
    #[doc(hidden)]
    pub survey: Box<Survey>,
}

/// For tests only: the ways in which a run can end early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FailureKind {
    /// A thread called [`fail`](crate::fail).
    Requested,
    /// A thread panicked.
    Panic,
    /// Some threads wait for each other.
    Deadlock,
    /// A thread kept calling labrt without ever waiting.
    Spin,
    /// A thread kept computing without ever calling labrt. Its OS thread cannot be reclaimed.
    EndlessLoop,
    /// A thread blocked the simulator's OS thread, which cannot be reclaimed.
    BlockedOutside,
    /// A node used the standard library's threads or clock in a simulated run.
    LeftSimulator,
    /// Too many threads were alive at once.
    ThreadExplosion,
    /// The run passed its [time limit](crate::Runtime::time_limit).
    TimeLimit,
    /// Code under test made a call that is meant for the test, or kept a panic from it.
    Meddling,
}

impl Failure {
    pub(crate) fn new(kind: FailureKind, message: String, time: Duration) -> Self {
        Self { kind, message, node: None, time, stuck_threads: Vec::new(), survey: Box::default() }
    }

    pub(crate) fn blaming(mut self, thread: &Identity) -> Self {
        self.node = thread.node.as_ref().map(|node| node.name.clone());
        self
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "at t={:.3} s: {}", self.time.as_secs_f64(), self.message)?;
        if !self.stuck_threads.is_empty() {
            write!(f, "\nThese threads were stuck:\n  {}", self.stuck_threads.join("\n  "))?;
        }
        Ok(())
    }
}

impl std::error::Error for Failure {}

/// What a back end made of a panic.
pub(crate) enum Panicked {
    OutsideRun,
    Reported,
    /// With the run's first failure.
    WhileUnwinding(Failure),
}
