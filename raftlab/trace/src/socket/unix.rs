//! The worker's standard input is one of a pair of sockets.

use std::io::{self, Read};
use std::os::fd::{AsFd, OwnedFd};
use std::process::{Child, Command};

use crate::WORKER_VARIABLE;

/// Either end.
pub type Socket = std::os::unix::net::UnixStream;

/// The command's end, until the worker has started.
pub struct Offer(Socket);

impl Offer {
    /// Tells the process that `command` starts that it is a worker.
    pub fn make(command: &mut Command) -> io::Result<Self> {
        let (ours, theirs) = Socket::pair()?;
        command.env(WORKER_VARIABLE, "1").stdin(OwnedFd::from(theirs));
        Ok(Self(ours))
    }

    /// The connection to `worker`, which is closed if that has ended.
    pub fn conclude(self, _worker: &mut Child) -> io::Result<Socket> {
        Ok(self.0)
    }
}

/// The worker's end.
pub fn connect() -> io::Result<Socket> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Reads, and loses nothing if the socket's timeout comes first.
pub fn receive(mut socket: &Socket, buffer: &mut [u8]) -> io::Result<usize> {
    socket.read(buffer)
}
