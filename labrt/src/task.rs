//! What both back ends know about a thread.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use crate::{Node, Place};

/// Tells a run's threads apart. Never zero, which stands for "nobody".
pub(crate) type ThreadId = u64;

pub(crate) const NOBODY: ThreadId = 0;

pub(crate) type Body = Box<dyn FnOnce() + Send>;

/// How messages refer to a thread.
#[derive(Clone)]
pub(crate) struct Identity {
    pub name: Option<&'static str>,
    pub node: Option<Node>,
    pub spawned_at: Place,
}

impl Identity {
    pub fn node_has_crashed(&self) -> bool {
        self.node.as_ref().is_some_and(Node::has_crashed)
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name {
            Some(name) => write!(f, "thread '{name}'")?,
            None => write!(f, "the thread spawned at {}", self.spawned_at)?,
        }
        self.node.iter().try_for_each(|node| write!(f, " on {}", node.name()))
    }
}

struct Stopped;

/// Unwinds the current thread, so that what it owns is freed. The panic hook does not run.
pub(crate) fn unwind() -> ! {
    resume_unwind(Box::new(Stopped))
}

/// Runs `body` to its end, or until it is stopped. A panic was already reported by the hook.
pub(crate) fn run_to_end(body: impl FnOnce()) {
    drop(catch_unwind(AssertUnwindSafe(body)));
}
