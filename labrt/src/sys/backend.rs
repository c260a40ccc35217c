//! The back ends, by name.

/// Where threads run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// In the deterministic simulator.
    Sim,
    /// On the operating system.
    Real,
    /// In a loom model.
    #[cfg(loom)]
    Loom,
}
