//! The system's sockets, threads, locks and memory, as both sides use them.

use std::io::{self, ErrorKind};
use std::mem;
use std::net::TcpStream;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::Bytes;

pub const NOT_SIMULATED: &str = "the simulator cannot run sockets; use labrpc::Network";

pub fn configure(stream: &TcpStream, stall_timeout: Duration) -> io::Result<()> {
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(stall_timeout))?;
    stream.set_write_timeout(Some(stall_timeout))
}

/// Says why a connection ended, more plainly than the system does.
pub fn explain(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::WouldBlock | ErrorKind::TimedOut => "the peer stalled".into(),
        ErrorKind::UnexpectedEof => "the peer closed the connection".into(),
        _ => error.to_string(),
    }
}

pub fn invalid(problem: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, problem.into())
}

pub fn spawn(name: &str, body: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    thread::Builder::new().name(name.into()).spawn(body)
}

/// A buffer that is freed on a thread of its own if it is large. Freeing a gigabyte is slow, and
/// whoever drops it last may hold a lock, or be the thread that carries heartbeats.
pub struct DropInBackground<T: AsRef<[u8]> + Default + Send + 'static>(pub T);

impl DropInBackground<Bytes> {
    pub fn wrap(bytes: Bytes) -> Bytes {
        Bytes::from_owner(Self(bytes))
    }
}

impl<T: AsRef<[u8]> + Default + Send> AsRef<[u8]> for DropInBackground<T> {
    fn as_ref(&self) -> &[u8] {
        self.0.as_ref()
    }
}

impl<T: AsRef<[u8]> + Default + Send> Drop for DropInBackground<T> {
    fn drop(&mut self) {
        if self.as_ref().len() > 16 << 20 {
            let buffer = mem::take(&mut self.0);
            // If no thread can be had, it is freed here.
            drop(spawn("rpc memory", move || drop(buffer)));
        }
    }
}

/// Destructors take these locks too, and must not panic a second time.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
