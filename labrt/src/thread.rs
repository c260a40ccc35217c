//! Threads, shaped like `std::thread`.

use std::fmt;
use std::panic::Location;
use std::time::Duration;

use crate::channel::{self, Receiver};
use crate::task::{Body, Identity, ThreadId};
use crate::time::Instant;
use crate::waiting::{Reason, Wait};
use crate::{Node, real, sim};

/// Starts a thread on the caller's [`Node`].
#[track_caller]
pub fn spawn<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    let spawned_at = Location::caller();
    start_joinable(Identity { name: None, node: Node::current(), spawned_at }, body)
}

/// Like [`spawn`], with a name for messages.
#[track_caller]
pub fn spawn_named<T: Send + 'static>(
    name: &'static str,
    body: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    let spawned_at = Location::caller();
    start_joinable(Identity { name: Some(name), node: Node::current(), spawned_at }, body)
}

/// Blocks the calling thread for at least `duration`.
#[track_caller]
pub fn sleep(duration: Duration) {
    if duration.is_zero() {
        return yield_now();
    }
    let wait = Wait::new(Reason::Sleep, Location::caller());
    if sim::is_active() {
        // As on an OS, the shortest sleep is not very short.
        sim::sleep(wait, Instant::after(duration.max(Duration::from_micros(50))));
    } else {
        real::sleep(wait, Instant::after(duration));
    }
}

/// Offers other threads a turn.
#[track_caller]
pub fn yield_now() {
    crate::step(Location::caller());
    if !sim::is_active() {
        std::thread::yield_now();
    }
}

/// The right to wait for a thread's result. Dropping it leaves the thread running.
pub struct JoinHandle<T> {
    id: ThreadId,
    result: Receiver<T>,
}

impl<T> JoinHandle<T> {
    /// Waits for the thread to end. That is an error if it panicked or its node crashed.
    #[track_caller]
    pub fn join(self) -> std::thread::Result<T> {
        let wait = Wait::new(Reason::Join, Location::caller()).needing(self.id);
        let result = self.result.receive(wait, None);
        result.map_err(|_| Box::new("the thread panicked, or its node crashed") as _)
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinHandle").finish_non_exhaustive()
    }
}

pub(crate) fn start_joinable<T: Send + 'static>(
    identity: Identity,
    body: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    let (done, result) = channel::bounded(1);
    let id = start(identity, Duration::ZERO, Box::new(move || drop(done.try_send(body()))));
    JoinHandle { id, result }
}

pub(crate) fn start(identity: Identity, delay: Duration, body: Body) -> ThreadId {
    let at = identity.spawned_at;
    let id = if sim::is_active() {
        sim::spawn(identity, delay, body)
    } else {
        real::spawn(identity, delay, body)
    };
    crate::step(at);
    id
}

/// The calling thread, for deadlock reports.
#[inline]
pub(crate) fn current_id() -> ThreadId {
    if sim::is_active() { sim::current_id() } else { real::current_id() }
}
