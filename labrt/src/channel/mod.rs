//! Channels with many senders and many receivers, shaped like crossbeam's.
//!
//! There is no `select!`. To wait for several kinds of event, send an enum on one channel.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::time::Duration;

pub use crossbeam::channel::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};

use crate::sys::{self, Reason, Wait};
use crate::time::Instant;

/// A channel that holds any number of messages, so that `send` never blocks.
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    pair(None)
}

/// A channel that holds up to `capacity` messages.
///
/// With 0 it is a rendezvous: `send` blocks until a receiver takes the message.
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    pair(Some(capacity))
}

fn pair<T>(capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
    let (sender, end) = sys::channel(capacity);
    (Sender(sender), Receiver { end, inspector: None })
}

/// The sending end of a channel. Sending fails once every [`Receiver`] is gone.
pub struct Sender<T>(sys::Sender<T>);

/// The receiving end of a channel. Receiving fails once it is empty and every [`Sender`] is gone.
pub struct Receiver<T> {
    end: sys::Receiver<T>,
    inspector: Option<Inspector<T>>,
}

type Inspector<T> = Arc<dyn Fn(&T) + Send + Sync>;

impl<T> Sender<T> {
    /// Sends `message`, waiting for room.
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.send_before(message, None).map_err(|error| SendError(error.into_inner()))
    }

    /// Sends `message`, waiting for room for at most `timeout`.
    #[track_caller]
    pub fn send_timeout(&self, message: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        self.send_before(message, Some(Instant::after(timeout)))
    }

    /// Sends `message` if there is room right now.
    #[track_caller]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        sys::step(Location::caller());
        self.0.try_send(message)
    }

    #[track_caller]
    fn send_before(
        &self,
        message: T,
        deadline: Option<Instant>,
    ) -> Result<(), SendTimeoutError<T>> {
        let wait = Wait::new(Reason::Send, Location::caller());
        sys::step(wait.at);
        match self.0.send(message, wait, deadline.map(Instant::as_deadline)) {
            // A destructor that unwraps this error would panic in the middle of a crash.
            Err(SendTimeoutError::Disconnected(_)) if sys::is_being_stopped() => Ok(()),
            result => result,
        }
    }
}

impl<T> Receiver<T> {
    /// Waits for a message.
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.receive(Wait::new(Reason::Receive, Location::caller()), None).map_err(|_| RecvError)
    }

    /// Waits for a message for at most `timeout`.
    #[track_caller]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.recv_deadline(Instant::after(timeout))
    }

    /// Waits for a message until `deadline` at the latest.
    #[track_caller]
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.receive(Wait::new(Reason::Receive, Location::caller()), Some(deadline))
    }

    /// Takes a message if one is ready right now.
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        sys::step(Location::caller());
        self.end.try_recv().inspect(|message| self.show(message))
    }

    /// Each message as it comes, until every sender is gone.
    #[track_caller]
    pub fn iter(&self) -> impl Iterator<Item = T> {
        let wait = Wait::new(Reason::Receive, Location::caller());
        std::iter::from_fn(move || self.receive(wait, None).ok())
    }

    /// The messages that are ready, without waiting for more.
    pub fn try_iter(&self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.try_recv().ok())
    }

    /// Has this receiver and its later clones show each message to `inspector` as they take it.
    ///
    /// That runs on the receiving thread, in place of any earlier inspector.
    #[must_use]
    pub fn inspect(self, inspector: impl Fn(&T) + Send + Sync + 'static) -> Self {
        Self { inspector: Some(Arc::new(inspector)), ..self }
    }

    #[track_caller]
    pub(crate) fn receive(
        &self,
        wait: Wait,
        deadline: Option<Instant>,
    ) -> Result<T, RecvTimeoutError> {
        sys::step(wait.at);
        let result = self.end.recv(wait, deadline.map(Instant::as_deadline));
        if matches!(result, Err(RecvTimeoutError::Disconnected)) {
            // The senders may be gone only because the node crashed, which this thread must not see.
            sys::step(wait.at);
            if sys::is_being_stopped() {
                // A destructor awaits an answer that cannot come, and might unwrap the error.
                sys::abandon();
            }
        }
        result.inspect(|message| self.show(message))
    }

    fn show(&self, message: &T) {
        if let Some(inspector) = &self.inspector {
            inspector(message);
        }
    }
}

/// The messages of a [`Receiver`], until every sender is gone.
#[derive(Debug)]
pub struct IntoIter<T>(Receiver<T>);

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    #[track_caller]
    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self { end: self.end.clone(), inspector: self.inspector.clone() }
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Sender").finish_non_exhaustive()
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Receiver").finish_non_exhaustive()
    }
}
