//! The simulator and real threads in one build. [`calls::backend`] says which of them serves a call.

pub(super) mod calls;
pub(super) mod channel;
pub(super) mod locks;
mod panic_hook;

pub(crate) use std::sync::atomic;

pub(crate) use self::panic_hook::install as catch_panics;

/// Makes a constructor `const`, which loom cannot.
macro_rules! constructor {
    ($(#[$doc:meta])* pub fn $($rest:tt)*) => { $(#[$doc])* pub const fn $($rest)* };
}
pub(crate) use constructor;
