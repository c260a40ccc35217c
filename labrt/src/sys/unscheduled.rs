//! The calls that ask something of labrt's own scheduler, for the back ends that have none: real
//! threads and loom. There they have no effect.

use std::sync::Arc;

use super::task::{Control, NodeState, Origin};

pub(crate) fn without_preemption<T>(work: impl FnOnce() -> T) -> T {
    work()
}

pub(crate) fn control(_node: &Arc<NodeState>, _control: Control) {}

pub(crate) fn wait_until_idle() {}

/// A real thread sees the crash for itself, at its next call to labrt. loom cannot stop a thread,
/// so there a crash only keeps new ones from starting.
pub(crate) fn stop_crashed_threads() {}

pub(crate) fn replace_origin(_origin: Origin) -> Origin {
    Origin::default()
}

pub(crate) fn steps() -> u64 {
    0
}
