//! The back end for `--cfg loom`: labrt's API on loom's primitives.

pub mod channel;
pub mod model;
mod node;
pub mod sync;
pub mod thread;
pub(crate) mod world;

pub use node::Node;

/// Where threads run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// In the deterministic simulator.
    Sim,
    /// On the operating system.
    Real,
    /// In a loom model.
    Loom,
}

impl Backend {
    /// The back end of the calling thread.
    pub fn current() -> Backend {
        Backend::Loom
    }
}

/// Fails the model with `message`.
#[track_caller]
pub fn fail(message: impl Into<String>) -> ! {
    panic!("{}", message.into())
}

/// Only calls `work`, as on real threads.
pub fn without_preemption<T>(work: impl FnOnce() -> T) -> T {
    work()
}

/// loom finds its own points at which to switch threads.
pub(crate) fn step(_at: crate::Place) {}
