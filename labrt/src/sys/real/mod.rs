//! The back end on OS threads.
//!
//! Nothing can stop an OS thread from outside. So each call to labrt first looks whether the
//! thread should stop, and long waits are cut into slices with such a look between them.

pub(super) mod calls;
pub(super) mod channel;
mod condvar;
mod pool;
mod run;

pub(super) use self::condvar::Condvar;
