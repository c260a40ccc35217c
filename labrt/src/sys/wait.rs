//! What a blocked thread waits for, and until when.

use std::cell::Cell;
use std::time::Duration;

use crossbeam::channel::RecvError;

use super::task::{NOBODY, Place, ThreadId};

/// A reading of the back end's clock.
pub(crate) type Deadline = Duration;

/// Where a select leaves what it took from one of its channels.
pub(crate) type Slot<T> = Cell<Option<Result<T, RecvError>>>;

/// Why a guard has its lock to hand, though it gives that up to wait.
pub(crate) const HELD: &str = "a guard holds its lock whenever its owner can use it";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    Lock,
    Read,
    /// To read an `RwLock` that the thread is reading already.
    ReadAgain,
    Write,
    Condvar,
    Send,
    Receive,
    /// With the source text of each arm's receiver.
    Select(&'static [&'static str]),
    Join,
    Sleep,
}

impl Reason {
    pub fn is_lock(self) -> bool {
        matches!(self, Self::Lock | Self::Read | Self::ReadAgain | Self::Write)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Wait {
    pub reason: Reason,
    pub at: Place,
    /// The only thread that can end this wait, if that is known.
    pub needs: ThreadId,
}

impl Wait {
    pub fn new(reason: Reason, at: Place) -> Self {
        Self { reason, at, needs: NOBODY }
    }

    pub fn needing(self, needs: ThreadId) -> Self {
        Self { needs, ..self }
    }
}
