//! Channels shaped like crossbeam's. loom's own have neither bounds nor timeouts.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

pub use crossbeam::channel::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};

use super::sync::{Condvar, Mutex, MutexGuard};
use crate::time::Instant;

/// A channel that holds any number of messages, so that `send` never blocks.
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    bounded(usize::MAX)
}

/// A channel that holds up to `capacity` messages. With 0 it is a rendezvous.
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let state =
        State { queue: VecDeque::new(), tickets: 0, senders: 1, receivers: 1, idle_receivers: 0 };
    let channel = Arc::new(Channel { capacity, state: Mutex::new(state), changed: Condvar::new() });
    (Sender(channel.clone()), Receiver(channel))
}

struct Channel<T> {
    capacity: usize,
    state: Mutex<State<T>>,
    changed: Condvar,
}

struct State<T> {
    /// Past the capacity come the messages of blocked senders, who find them again by ticket.
    queue: VecDeque<(u64, T)>,
    tickets: u64,
    senders: usize,
    receivers: usize,
    idle_receivers: usize,
}

impl<T> Channel<T> {
    fn push(&self, state: &mut State<T>, message: T) -> u64 {
        state.tickets += 1;
        state.queue.push_back((state.tickets, message));
        self.changed.notify_all();
        state.tickets
    }

    /// Waits for a change, and says whether the deadline came first.
    #[track_caller]
    fn wait(&self, state: &mut MutexGuard<'_, State<T>>, deadline: Option<Instant>) -> bool {
        let Some(deadline) = deadline else {
            self.changed.wait(state);
            return false;
        };
        self.changed.wait_until(state, deadline).timed_out()
    }

    #[track_caller]
    fn send(&self, message: T, deadline: Option<Instant>) -> Result<(), SendTimeoutError<T>> {
        let mut state = self.state.lock();
        if state.receivers == 0 {
            return Err(SendTimeoutError::Disconnected(message));
        }
        let ticket = self.push(&mut state, message);
        let mut timed_out = false;
        loop {
            let place = state.queue.iter().position(|(other, _)| *other == ticket);
            let Some(place) = place.filter(|place| *place >= self.capacity) else { return Ok(()) };
            if timed_out || state.receivers == 0 {
                let (_, message) = state.queue.remove(place).expect("it was just found there");
                return Err(match state.receivers {
                    0 => SendTimeoutError::Disconnected(message),
                    _ => SendTimeoutError::Timeout(message),
                });
            }
            timed_out = self.wait(&mut state, deadline);
        }
    }

    #[track_caller]
    fn receive(&self, deadline: Option<Instant>) -> Result<T, RecvTimeoutError> {
        let mut state = self.state.lock();
        let mut timed_out = false;
        while state.queue.is_empty() && state.senders > 0 && !timed_out {
            state.idle_receivers += 1;
            timed_out = self.wait(&mut state, deadline);
            state.idle_receivers -= 1;
        }
        self.pop(&mut state).map_err(|error| match error {
            TryRecvError::Empty => RecvTimeoutError::Timeout,
            TryRecvError::Disconnected => RecvTimeoutError::Disconnected,
        })
    }

    fn pop(&self, state: &mut State<T>) -> Result<T, TryRecvError> {
        if state.queue.len() > self.capacity {
            self.changed.notify_all();
        }
        match state.queue.pop_front() {
            Some((_, message)) => Ok(message),
            None if state.senders == 0 => Err(TryRecvError::Disconnected),
            None => Err(TryRecvError::Empty),
        }
    }

    fn leave(&self, ends: fn(&mut State<T>) -> &mut usize) {
        // After a deadlock loom has no running thread, and taking a lock would panic again.
        if !std::thread::panicking() {
            *ends(&mut self.state.lock()) -= 1;
            self.changed.notify_all();
        }
    }
}

/// The sending end of a channel. Sending fails once every [`Receiver`] is gone.
pub struct Sender<T>(Arc<Channel<T>>);

/// The receiving end of a channel. Receiving fails once it is empty and every [`Sender`] is gone.
pub struct Receiver<T>(Arc<Channel<T>>);

impl<T> Sender<T> {
    /// Sends `message`, waiting for room.
    #[track_caller]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.0.send(message, None).map_err(|error| SendError(error.into_inner()))
    }

    /// Sends `message`, waiting for room for at most `timeout`.
    #[track_caller]
    pub fn send_timeout(&self, message: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        self.0.send(message, Some(Instant::after(timeout)))
    }

    /// Sends `message` if there is room right now.
    #[track_caller]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        let mut state = self.0.state.lock();
        if state.receivers == 0 {
            return Err(TrySendError::Disconnected(message));
        }
        if state.queue.len() >= self.0.capacity.max(state.idle_receivers) {
            return Err(TrySendError::Full(message));
        }
        self.0.push(&mut state, message);
        Ok(())
    }
}

impl<T> Receiver<T> {
    /// Waits for a message.
    #[track_caller]
    pub fn recv(&self) -> Result<T, RecvError> {
        self.0.receive(None).map_err(|_| RecvError)
    }

    /// Waits for a message for at most `timeout`.
    #[track_caller]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.recv_deadline(Instant::after(timeout))
    }

    /// Waits for a message until `deadline` at the latest.
    #[track_caller]
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.0.receive(Some(deadline))
    }

    /// Takes a message if one is ready right now.
    #[track_caller]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.0.pop(&mut self.0.state.lock())
    }

    /// Each message as it comes, until every sender is gone.
    pub fn iter(&self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.recv().ok())
    }

    /// The messages that are ready, without waiting for more.
    pub fn try_iter(&self) -> impl Iterator<Item = T> {
        std::iter::from_fn(|| self.try_recv().ok())
    }
}

/// The messages of a [`Receiver`], until every sender is gone.
#[derive(Debug)]
pub struct IntoIter<T>(Receiver<T>);

impl<T> Iterator for IntoIter<T> {
    type Item = T;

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
        self.0.state.lock().senders += 1;
        Self(self.0.clone())
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        self.0.state.lock().receivers += 1;
        Self(self.0.clone())
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.0.leave(|state| &mut state.senders);
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        self.0.leave(|state| &mut state.receivers);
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
