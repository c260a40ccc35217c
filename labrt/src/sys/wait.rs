//! What a blocked thread waits for, and until when.

use std::time::Duration;

use super::task::{NOBODY, Place, ThreadId};

/// A reading of the back end's clock.
pub(crate) type Deadline = Duration;

/// Why a guard has its lock to hand, though it gives that up to wait.
pub(crate) const HELD: &str = "a guard holds its lock whenever its owner can use it";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    Lock,
    Condvar,
    Send,
    Receive,
    Join,
    Sleep,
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
