//! The two ends of a channel, and the ways to make one.

use std::fmt;
use std::panic::Location;
use std::sync::Arc;
use std::time::Duration;

use crossbeam::channel::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};

use super::timer::Timer;
use crate::harness::Authority;
use crate::sys::{self, Origin, Place, Reason, Wait};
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
    (
        Sender { end: sender, observer: None },
        Receiver { source: Source::Channel(end), inspector: None },
    )
}

/// A receiver of one message, which is due after `delay` and holds that time.
///
/// It never disconnects, so a second `recv` waits for ever.
pub fn after(delay: Duration) -> Receiver<Instant> {
    timed(Timer::new(delay, None))
}

/// A receiver of a message every `period`, each holding the time at which it was due.
///
/// Ticks do not pile up: the next is due one `period` after the last was taken.
pub fn tick(period: Duration) -> Receiver<Instant> {
    timed(Timer::new(period, Some(period)))
}

/// A receiver that is never ready. It switches off an arm of a [`select!`](crate::select).
pub fn never<T>() -> Receiver<T> {
    timed(Timer::never())
}

fn timed<T>(timer: Timer<T>) -> Receiver<T> {
    Receiver { source: Source::Timer(Arc::new(timer)), inspector: None }
}

/// The sending end of a channel. Sending fails once every [`Receiver`] is gone.
pub struct Sender<T> {
    end: sys::Sender<T>,
    pub(crate) observer: Option<SendObserver<T>>,
}

/// The receiving end of a channel. Receiving fails once it is empty and every [`Sender`] is gone.
pub struct Receiver<T> {
    pub(super) source: Source<T>,
    inspector: Option<Inspector<T>>,
}

pub(super) enum Source<T> {
    Channel(sys::Receiver<T>),
    Timer(Arc<Timer<T>>),
}

type Inspector<T> = Arc<dyn Fn(&T) + Send + Sync>;
type SendObserver<T> = Arc<dyn Fn(&T, Origin) + Send + Sync>;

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
        self.step_and_show(&message, Location::caller());
        self.end.try_send(message)
    }

    fn step_and_show(&self, message: &T, at: Place) {
        let observed = self.observer.as_ref().map(|observer| (observer, Origin::now(Some(at))));
        sys::step(at);
        if let Some((observer, origin)) = observed {
            observer(message, origin);
        }
    }

    #[track_caller]
    fn send_before(
        &self,
        message: T,
        deadline: Option<Instant>,
    ) -> Result<(), SendTimeoutError<T>> {
        let wait = Wait::new(Reason::Send, Location::caller());
        self.step_and_show(&message, wait.at);
        match self.end.send(message, wait, deadline.map(Instant::as_deadline)) {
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
        self.take().inspect(|message| self.show(message))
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
    /// That runs on the receiving thread, in place of any earlier inspector. Replacing one is for
    /// tests only: a solution that calls this on its apply channel fails the lab's tests.
    #[must_use]
    #[track_caller]
    pub fn inspect(self, inspector: impl Fn(&T) + Send + Sync + 'static) -> Self {
        if self.inspector.is_some() {
            Authority::claim("Receiver::inspect");
        }
        Self { inspector: Some(Arc::new(inspector)), ..self }
    }

    #[track_caller]
    pub(crate) fn receive(
        &self,
        wait: Wait,
        deadline: Option<Instant>,
    ) -> Result<T, RecvTimeoutError> {
        sys::step(wait.at);
        let result = match &self.source {
            Source::Channel(end) => end.recv(wait, deadline.map(Instant::as_deadline)),
            Source::Timer(timer) => timer.wait(wait, deadline).ok_or(RecvTimeoutError::Timeout),
        };
        if matches!(result, Err(RecvTimeoutError::Disconnected)) {
            before_seeing_disconnection(wait.at);
        }
        result.inspect(|message| self.show(message))
    }

    pub(super) fn take(&self) -> Result<T, TryRecvError> {
        match &self.source {
            Source::Channel(end) => end.try_recv(),
            Source::Timer(timer) => timer.take().ok_or(TryRecvError::Empty),
        }
    }

    pub(super) fn show(&self, message: &T) {
        if let Some(inspector) = &self.inspector {
            inspector(message);
        }
    }
}

/// The senders may be gone only because the node crashed, which this thread must not see.
pub(super) fn before_seeing_disconnection(at: Place) {
    sys::step(at);
    if sys::is_being_stopped() {
        // A destructor awaits an answer that cannot come, and might unwrap the error.
        sys::abandon();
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
        Self { end: self.end.clone(), observer: self.observer.clone() }
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        let source = match &self.source {
            Source::Channel(end) => Source::Channel(end.clone()),
            Source::Timer(timer) => Source::Timer(timer.clone()),
        };
        Self { source, inspector: self.inspector.clone() }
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
