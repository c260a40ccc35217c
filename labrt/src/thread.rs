//! Threads, shaped like `std::thread`.

use std::fmt;
use std::panic::Location;
use std::time::Duration;

use crate::channel::{self, Receiver};
use crate::harness::Authority;
use crate::sys::{self, Identity, Reason, ThreadId, Wait};

/// Starts a thread on the caller's [`Node`](crate::Node).
#[track_caller]
pub fn spawn<T: Send + 'static>(body: impl FnOnce() -> T + Send + 'static) -> JoinHandle<T> {
    start_joinable(child(None), body)
}

/// Like [`spawn`], with a name for messages.
#[track_caller]
pub fn spawn_named<T: Send + 'static>(
    name: &'static str,
    body: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    start_joinable(child(Some(name)), body)
}

#[track_caller]
fn child(name: Option<&'static str>) -> Identity {
    let (node, is_restricted) = (sys::current_node(), sys::is_restricted());
    Identity { name, node, spawned_at: Location::caller(), is_restricted }
}

/// Blocks the calling thread for at least `duration`.
#[track_caller]
pub fn sleep(duration: Duration) {
    if duration.is_zero() {
        return yield_now();
    }
    sys::sleep(Wait::new(Reason::Sleep, Location::caller()), duration);
}

/// Offers other threads a turn.
#[track_caller]
pub fn yield_now() {
    sys::private_step(Location::caller());
    sys::yield_now();
}

/// For tests only: blocks until every other simulated thread waits.
///
/// With it, a test lets one input have all its effects before it gives the next. Outside the
/// simulator it returns at once. A solution that calls it fails the lab's tests.
#[track_caller]
pub fn wait_until_idle() {
    Authority::claim("thread::wait_until_idle");
    sys::wait_until_idle();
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

#[track_caller]
pub(crate) fn start_joinable<T: Send + 'static>(
    identity: Identity,
    body: impl FnOnce() -> T + Send + 'static,
) -> JoinHandle<T> {
    let (done, result) = channel::bounded(1);
    let at = identity.spawned_at;
    let id = sys::spawn(identity, Box::new(move || drop(done.try_send(body()))));
    sys::private_step(at);
    JoinHandle { id, result }
}
