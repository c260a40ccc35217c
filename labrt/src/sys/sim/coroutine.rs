//! Stackful coroutines on pooled stacks.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::{io, mem, ptr};

use corosensei::stack::DefaultStack;
use corosensei::{CoroutineResult, Yielder};

/// Only the pages that a thread touches take memory.
pub(super) const STACK_SIZE: usize = 1024 * 1024;

thread_local! {
    /// The running coroutine's way back to the executor; null while the executor runs.
    static YIELDER: Cell<*const Yielder<(), ()>> = const { Cell::new(ptr::null()) };
}

pub(super) struct Coroutine(corosensei::Coroutine<(), (), (), DefaultStack>);

/// The stacks of threads that have ended. Mapping a fresh one costs a thousand times more.
#[derive(Default)]
pub(super) struct StackPool(Vec<DefaultStack>);

impl StackPool {
    pub fn take(&mut self) -> io::Result<DefaultStack> {
        self.0.pop().map_or_else(|| DefaultStack::new(STACK_SIZE), Ok)
    }
}

impl Coroutine {
    pub fn new(stack: DefaultStack, body: impl FnOnce() + 'static) -> Self {
        Self(corosensei::Coroutine::with_stack(stack, |yielder, ()| {
            YIELDER.set(yielder);
            body();
        }))
    }

    /// Runs until the coroutine suspends, and returns it; or until it ends, and pools its stack.
    pub fn resume(mut self, pool: &mut StackPool) -> Option<Self> {
        let result = self.0.resume(());
        YIELDER.set(ptr::null());
        match result {
            CoroutineResult::Yield(()) => Some(self),
            CoroutineResult::Return(()) => {
                pool.0.push(self.0.into_stack());
                None
            }
        }
    }

    /// Gives up on a coroutine that is stuck in a destructor: unwinding it again would abort.
    pub fn leak(self) {
        mem::forget(self);
    }
}

/// Returns to the executor from anywhere inside a coroutine.
pub(super) fn suspend() {
    let yielder = YIELDER.get();
    assert!(!yielder.is_null(), "only a simulated thread can be suspended");
    // SAFETY: the pointer is non-null only while the coroutine that stored it runs on this OS
    // thread, and a coroutine's yielder lives on its stack for as long as its body runs.
    unsafe { &*yielder }.suspend(());
    YIELDER.set(yielder);
}
