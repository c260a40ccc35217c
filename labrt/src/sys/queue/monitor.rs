//! What the channel needs from a back end.

use crate::sys::task::ThreadId;
use crate::sys::wait::{Deadline, Wait};

/// How a back end keeps the users of one channel apart, and lets them wait for each other.
pub(crate) trait Monitor: Default + 'static {
    /// While a thread has this and does not wait, no other is inside.
    type Pass<'a>;

    fn current_id() -> ThreadId;

    fn enter(&self) -> Self::Pass<'_>;

    /// True if the thread was woken, false if the deadline came first.
    fn wait<'a>(
        &'a self,
        pass: &mut Self::Pass<'a>,
        among: Side,
        wait: Wait,
        deadline: Option<Deadline>,
    ) -> bool;

    fn wake_all(&self, side: Side);
}

#[derive(Clone, Copy)]
pub(crate) enum Side {
    Senders,
    Receivers,
}
