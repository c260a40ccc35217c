//! Threads, shaped like `std::thread`. A model may start four, besides its own.

use std::time::Duration;

pub use loom::thread::yield_now;

use super::{Node, world};

/// In machine words. loom's default has no room to print a backtrace.
const STACK_SIZE: usize = 32 * 1024;

/// Starts a thread on the caller's [`Node`].
#[track_caller]
pub fn spawn<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    spawn_named("unnamed", body)
}

/// Like [`spawn`], with a name.
#[track_caller]
pub fn spawn_named<T: Send + 'static>(
    name: &'static str,
    body: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    match Node::current() {
        Some(node) => node.spawn(name, body),
        None => start(name, body),
    }
}

/// Moves the clock on by `duration`, and gives other threads a turn.
pub fn sleep(duration: Duration) {
    world::skip(duration);
    yield_now();
}

/// The right to wait for a thread's result. Dropping it leaves the thread running.
#[derive(Debug)]
pub struct JoinHandle<T>(pub(super) Option<loom::thread::JoinHandle<T>>);

impl<T> JoinHandle<T> {
    /// Waits for the thread to end. That is an error if its node had crashed before it began.
    #[track_caller]
    pub fn join(self) -> std::thread::Result<T> {
        self.0.map_or_else(|| Err(Box::new("the node had crashed") as _), |thread| thread.join())
    }
}

#[track_caller]
pub(super) fn start<T: Send + 'static>(
    name: &'static str,
    body: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    let builder = loom::thread::Builder::new().name(name.into()).stack_size(STACK_SIZE);
    JoinHandle(Some(builder.spawn(body).expect("loom reports no errors from a spawn")))
}
