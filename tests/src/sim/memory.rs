//! Measures the memory that something holds, as the bytes that are freed when it is dropped.
//!
//! Nothing else is freed at that moment, so the harness's own memory does not count.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::hint::black_box;

use labrt::Backend;

thread_local! {
    /// All the threads of a simulated run are on one OS thread, which no other run shares.
    static FREED: Cell<usize> = const { Cell::new(0) };
}

/// The system's allocator, with a count of what is freed. `measure_memory!` installs it.
#[derive(Debug)]
pub struct MeasuringAllocator;

#[expect(unsafe_code, reason = "there is no other way to be an allocator")]
// SAFETY: each method passes its arguments on to `System`, and the count allocates nothing.
unsafe impl GlobalAlloc for MeasuringAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.realloc(block, layout, size) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        FREED.set(FREED.get().wrapping_add(layout.size()));
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Whether [`freed_by`] works in this run.
pub(super) fn is_measured() -> bool {
    Backend::current() == Backend::Sim && freed_by(|| drop(black_box(vec![0u8]))) > 0
}

/// The bytes that the run's threads free while `work` runs.
pub(super) fn freed_by(work: impl FnOnce()) -> usize {
    // The compiler assumes that freeing memory changes no variable.
    let freed = || FREED.with(|freed| black_box(freed).get());
    let before = freed();
    work();
    freed().wrapping_sub(before)
}
