//! Stackful coroutines on pooled stacks.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::{io, mem, ptr};

use corosensei::stack::DefaultStack;
use corosensei::{CoroutineResult, Yielder};
use parking_lot::Mutex;

/// Only the pages that a thread touches take memory.
pub(super) const STACK_SIZE: usize = 1024 * 1024;

thread_local! {
    /// The running coroutine's way back to the executor; null while the executor runs.
    static YIELDER: Cell<*const Yielder<(), ()>> = const { Cell::new(ptr::null()) };
    /// How many mutexes the running coroutine holds.
    pub(crate) static LOCKS_HELD: Cell<i32> = const { Cell::new(0) };
}

pub(super) struct Coroutine(corosensei::Coroutine<(), (), (), DefaultStack>);

/// The stacks of threads that have ended. Mapping a fresh one costs a thousand times more.
#[derive(Default)]
pub(super) struct StackPool(Vec<DefaultStack>);

/// What earlier runs have left. Mapping its stacks would take most of a short run's time.
static SPARE_STACKS: Mutex<Vec<DefaultStack>> = Mutex::new(Vec::new());
const MAX_SPARE_STACKS: usize = 256;

impl StackPool {
    pub fn take(&mut self) -> io::Result<DefaultStack> {
        let used = self.0.pop().or_else(|| SPARE_STACKS.lock().pop());
        used.map_or_else(|| DefaultStack::new(STACK_SIZE), Ok)
    }

    pub fn reclaim(&mut self, ended: Coroutine) {
        self.0.push(ended.0.into_stack());
    }
}

impl Drop for StackPool {
    fn drop(&mut self) {
        let mut spare = SPARE_STACKS.lock();
        let room = MAX_SPARE_STACKS - spare.len();
        spare.extend(self.0.drain(..).take(room));
    }
}

impl Coroutine {
    pub fn new(stack: DefaultStack, body: impl FnOnce() + 'static) -> Self {
        Self(corosensei::Coroutine::with_stack(stack, |yielder, ()| {
            YIELDER.set(yielder);
            LOCKS_HELD.set(0);
            body();
        }))
    }

    /// Runs until the coroutine suspends or ends, and says whether it has ended.
    #[inline]
    pub fn resume(&mut self) -> bool {
        let result = self.0.resume(());
        YIELDER.set(ptr::null());
        result == CoroutineResult::Return(())
    }

    /// Gives up on a coroutine that is stuck in a destructor: unwinding it again would abort.
    pub fn leak(self) {
        mem::forget(self);
    }
}

/// Returns to the executor from anywhere inside a coroutine.
#[inline(always)]
pub(super) fn suspend() {
    let (yielder, locks_held) = (YIELDER.get(), LOCKS_HELD.get());
    assert!(!yielder.is_null(), "only a simulated thread can be suspended");
    // SAFETY: the pointer is non-null only while the coroutine that stored it runs on this OS
    // thread, and a coroutine's yielder lives on its stack for as long as its body runs.
    unsafe { &*yielder }.suspend(());
    YIELDER.set(yielder);
    LOCKS_HELD.set(locks_held);
}
