//! What an observer learns about a write.

/// For tests only: one write, seen just before or just after it takes effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Write {
    /// Which method was called.
    pub kind: WriteKind,
    /// How many bytes it was given.
    pub size: usize,
    /// Whether it has taken effect.
    pub phase: Phase,
}

/// For tests only: the ways to write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WriteKind {
    /// [`save_state`](crate::Persister::save_state).
    State,
    /// [`append_state`](crate::Persister::append_state).
    Append,
    /// [`save_state_and_snapshot`](crate::Persister::save_state_and_snapshot).
    StateAndSnapshot,
}

/// For tests only: the two sides of a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// A crash now loses the write.
    Before,
    /// A crash now keeps it.
    After,
}
