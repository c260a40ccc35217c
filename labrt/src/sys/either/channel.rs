//! A channel belongs to the back end of the thread that made it.

use crossbeam::channel::{RecvTimeoutError, SendTimeoutError, TryRecvError, TrySendError};

use super::calls::backend;
use crate::sys::backend::Backend;
use crate::sys::wait::{Deadline, Wait};
use crate::sys::{queue, real, sim};

#[derive(Clone)]
pub(crate) enum Either<S, R> {
    Sim(S),
    Real(R),
}

pub(crate) type Sender<T> = Either<queue::Sender<T, sim::Monitor>, real::channel::Sender<T>>;
pub(crate) type Receiver<T> = Either<queue::Receiver<T, sim::Monitor>, real::channel::Receiver<T>>;

/// A channel that holds up to `capacity` messages, or with `None` any number.
pub(crate) fn channel<T>(capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
    match backend() {
        Backend::Sim => {
            let (sender, receiver) = queue::channel(capacity);
            (Either::Sim(sender), Either::Sim(receiver))
        }
        Backend::Real => {
            let (sender, receiver) = real::channel::channel(capacity);
            (Either::Real(sender), Either::Real(receiver))
        }
    }
}

impl<T> Sender<T> {
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        match self {
            Self::Sim(sender) => sender.try_send(message),
            Self::Real(sender) => sender.try_send(message),
        }
    }

    #[inline]
    pub fn send(
        &self,
        message: T,
        wait: Wait,
        deadline: Option<Deadline>,
    ) -> Result<(), SendTimeoutError<T>> {
        match self {
            Self::Sim(sender) => sender.send(message, wait, deadline),
            Self::Real(sender) => sender.send(message, wait, deadline),
        }
    }
}

impl<T> Receiver<T> {
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        match self {
            Self::Sim(receiver) => receiver.try_recv(),
            Self::Real(receiver) => receiver.try_recv(),
        }
    }

    #[inline]
    pub fn recv(&self, wait: Wait, deadline: Option<Deadline>) -> Result<T, RecvTimeoutError> {
        match self {
            Self::Sim(receiver) => receiver.recv(wait, deadline),
            Self::Real(receiver) => receiver.recv(wait, deadline),
        }
    }
}
