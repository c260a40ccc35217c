//! Groups of threads that crash together.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::time::Duration;

use crate::harness::Authority;
use crate::sys::{self, Access, Control, Identity, NodeState};
use crate::thread::{self, JoinHandle};

/// For tests only: one life of a machine. It has the threads that were spawned on it, and those
/// that they spawn in turn.
///
/// A crashed node stays crashed. To restart the machine, make a new node.
///
/// Your own unit tests may use nodes. A solution fails the lab's tests if it makes one, or calls
/// `crash`, `pause`, `resume`, `watch`, `unwatch` or `set_clock_rate`.
#[derive(Clone)]
pub struct Node(Arc<NodeState>);

impl Node {
    /// A node with no threads yet. Its name appears in messages.
    #[track_caller]
    pub fn new(name: impl Into<String>) -> Self {
        if sys::is_restricted() {
            return Self::restricted(name.into());
        }
        Self(Arc::new(NodeState::new(name.into())))
    }

    #[track_caller]
    pub(crate) fn restricted(name: String) -> Self {
        // A thread with no node has no crash to escape, and labrpc makes one for its callbacks.
        if sys::current_node().is_some() {
            Authority::claim("Node::new");
        }
        let mut state = NodeState::new(name);
        state.is_restricted = true;
        Self(Arc::new(state))
    }

    /// The node of the calling thread, if it has one.
    pub fn current() -> Option<Node> {
        sys::current_node().map(Node)
    }

    /// The name given to [`Node::new`].
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Starts a thread on this node. On a crashed node, `body` is dropped without being called.
    #[track_caller]
    pub fn spawn<T: Send + 'static>(
        &self,
        name: &'static str,
        body: impl FnOnce() -> T + Send + 'static,
    ) -> JoinHandle<T> {
        thread::start_joinable(self.identity(name), body)
    }

    /// Like [`spawn`](Self::spawn), for a thread that starts after `delay` and is never joined.
    #[track_caller]
    pub fn spawn_after(
        &self,
        delay: Duration,
        name: &'static str,
        body: impl FnOnce() + Send + 'static,
    ) {
        sys::spawn_after(self.identity(name), delay, Box::new(body));
        sys::private_step(Location::caller());
    }

    /// Stops the node's threads, the caller too if it is one of them.
    ///
    /// A simulated thread stops where it stands, and a real one at its next call to labrt. Either
    /// then unwinds, so its destructors run; they may lock and send.
    #[track_caller]
    pub fn crash(&self) {
        Authority::claim("Node::crash");
        self.0.mark_crashed();
        sys::stop_crashed_threads();
        sys::private_step(Location::caller());
    }

    /// Has the node's clock run at `rate` times the run's. Like the four methods that follow, this
    /// does nothing outside the simulator.
    ///
    /// At 0 none of its timers run out, and its clock counts only its own threads' steps. Panics
    /// unless the rate is from 0 to 1,000.
    #[track_caller]
    pub fn set_clock_rate(&self, rate: f64) {
        assert!((0.0..=1000.0).contains(&rate), "a clock's rate is from 0 to 1,000, not {rate}");
        self.control("Node::set_clock_rate", Control::ClockRate(rate));
    }

    /// Keeps the node's threads from running until [`resume`](Self::resume). Its clock goes on.
    #[track_caller]
    pub fn pause(&self) {
        self.control("Node::pause", Control::Pause);
    }

    /// Shows `watcher` each [`Access`] by the node's threads, in place of any earlier watcher. If it
    /// returns true, that thread stands still until [`resume`](Self::resume), while the others go on.
    ///
    /// While any node is watched, no thread is switched at random: each runs, in turn, until it
    /// waits. `watcher` must not call labrt.
    #[track_caller]
    pub fn watch(&self, watcher: impl FnMut(&Access) -> bool + Send + 'static) {
        self.control("Node::watch", Control::Watch(Some(Box::new(watcher))));
    }

    /// Undoes [`watch`](Self::watch), but for the threads that stand still.
    #[track_caller]
    pub fn unwatch(&self) {
        self.control("Node::unwatch", Control::Watch(None));
    }

    /// Lets the threads that were paused or held up go on, the earliest first.
    #[track_caller]
    pub fn resume(&self) {
        self.control("Node::resume", Control::Resume);
    }

    /// Whether [`crash`](Self::crash) was called.
    #[inline]
    pub fn has_crashed(&self) -> bool {
        self.0.has_crashed()
    }

    /// How many of the node's threads have not yet ended.
    pub fn thread_count(&self) -> usize {
        self.0.thread_count()
    }

    #[track_caller]
    fn control(&self, call: &str, control: Control) {
        Authority::claim(call);
        sys::control(&self.0, control);
    }

    #[track_caller]
    fn identity(&self, name: &'static str) -> Identity {
        let (node, is_restricted) = (Some(self.0.clone()), self.0.is_restricted);
        Identity { name: Some(name), node, spawned_at: Location::caller(), is_restricted }
    }
}

impl fmt::Debug for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Node").field(&self.name()).finish()
    }
}
