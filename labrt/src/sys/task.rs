//! What every back end knows about a thread and its node.

use std::fmt;
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// A line of the user's code.
pub(crate) type Place = &'static Location<'static>;

/// The line that is behind what a thread does, and when the thread came to that line.
#[derive(Clone, Copy, Debug, Default)]
pub struct Origin {
    /// With `None`, it will be the line of the thread's next call to labrt.
    pub place: Option<Place>,
    /// How many steps the run had taken. No other thread takes one before this thread is at the line.
    pub step: u64,
}

/// Tells a run's threads apart. Never zero, which means "nobody".
pub(crate) type ThreadId = u64;

pub(crate) const NOBODY: ThreadId = 0;

/// What a restricted thread did if it unwinds though nothing has stopped it.
pub(crate) const UNSEEN_PANIC: &str =
    "panicked out of the tests' sight, through `resume_unwind` or a panic hook of its own.";

pub(crate) type Body = Box<dyn FnOnce() + Send>;

/// What the threads of one node share.
pub(crate) struct NodeState {
    pub name: String,
    /// Whether the threads that are started on it begin as restricted.
    pub is_restricted: bool,
    crashed: AtomicBool,
    threads: AtomicUsize,
    /// Where the simulator keeps its own facts about the node.
    pub host: AtomicUsize,
}

/// A fault that only the simulator can cause.
pub(crate) enum Control {
    ClockRate(f64),
    Pause,
    Watch(Option<Watcher>),
    Resume,
}

pub(crate) type Watcher = Box<dyn FnMut(&Access) -> bool + Send>;

/// For tests only: a simulated thread is about to use a lock, a channel or an atomic.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Access {
    /// A number that no other thread of the run has.
    pub thread: u64,
    /// The thread's name.
    pub name: Option<&'static str>,
    /// Where it was spawned.
    pub spawned_at: &'static Location<'static>,
    /// Where it is.
    pub at: &'static Location<'static>,
    /// How many calls to labrt it has made since it began or last waited, this one included.
    pub steps_since_waiting: u64,
    /// Whether it holds a mutex.
    pub holds_a_lock: bool,
}

impl NodeState {
    pub fn new(name: String) -> Self {
        Self {
            name,
            is_restricted: false,
            crashed: false.into(),
            threads: 0.into(),
            host: 0.into(),
        }
    }

    pub fn mark_crashed(&self) {
        self.crashed.store(true, Ordering::SeqCst);
    }

    #[inline]
    pub fn has_crashed(&self) -> bool {
        self.crashed.load(Ordering::SeqCst)
    }

    pub fn thread_began(&self) {
        self.threads.fetch_add(1, Ordering::SeqCst);
    }

    pub fn thread_ended(&self) {
        self.threads.fetch_sub(1, Ordering::SeqCst);
    }

    pub fn thread_count(&self) -> usize {
        self.threads.load(Ordering::SeqCst)
    }
}

/// How messages refer to a thread.
#[derive(Clone)]
pub(crate) struct Identity {
    pub name: Option<&'static str>,
    pub node: Option<Arc<NodeState>>,
    pub spawned_at: Place,
    /// Whether it runs code under test, which may not make a test's calls.
    pub is_restricted: bool,
}

impl Identity {
    pub fn node_has_crashed(&self) -> bool {
        self.node.as_deref().is_some_and(NodeState::has_crashed)
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name {
            Some(name) => write!(f, "thread '{name}'")?,
            None => write!(f, "the thread spawned at {}", self.spawned_at)?,
        }
        self.node.iter().try_for_each(|node| write!(f, " on {}", node.name))
    }
}

struct Stopped;

/// Unwinds the current thread, so that what it owns is freed. The panic hook does not run.
pub(crate) fn unwind() -> ! {
    resume_unwind(Box::new(Stopped))
}

/// Runs `body` to its end, or until it is stopped. The hook should have reported any panic.
pub(crate) fn run_to_end(body: impl FnOnce()) {
    if catch_unwind(AssertUnwindSafe(body)).is_err() && super::is_restricted() {
        super::report_misuse(UNSEEN_PANIC);
    }
}
