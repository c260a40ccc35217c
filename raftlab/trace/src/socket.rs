//! The connection between the command and a worker, which nothing that a solution prints can enter.
//!
//! The command makes an [`Offer`] to the process that it starts, and the worker takes it up with
//! [`connect`].

#[cfg_attr(unix, path = "socket/unix.rs")]
#[cfg_attr(windows, path = "socket/windows.rs")]
mod platform;

pub use self::platform::{Offer, Socket, connect, receive};
