//! Where a debugger can stop a run. `cargo lab debug` puts breakpoints on the `stop_*` functions
//! by their names.

use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering};

/// Steps are numbered from 1, so 0 means that no debugger is expected.
static STEP: AtomicU64 = AtomicU64::new(0);

pub(crate) fn expect_at(step: u64) {
    STEP.store(step.max(1), Ordering::Relaxed);
}

pub(super) fn is_expected() -> bool {
    STEP.load(Ordering::Relaxed) != 0
}

#[inline(always)]
pub(super) fn note_step(step: u64) {
    if step == STEP.load(Ordering::Relaxed) {
        stop_at_the_step(step);
    }
}

#[cold]
#[inline(never)]
fn stop_at_the_step(step: u64) {
    black_box(step);
}

#[cold]
#[inline(never)]
pub(super) fn stop_at_a_panic(message: &str) {
    black_box(message);
}
