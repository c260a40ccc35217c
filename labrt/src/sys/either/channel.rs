//! A channel belongs to the back end of the thread that made it.

use crossbeam::channel::{RecvTimeoutError, SendTimeoutError, TryRecvError, TrySendError};

use super::calls::backend;
use crate::sys::backend::Backend;
use crate::sys::wait::{Deadline, Slot, Wait};
use crate::sys::{queue, real, sim};

#[derive(Clone)]
pub(crate) enum Either<S, R> {
    Sim(S),
    Real(R),
}

pub(crate) type Sender<T> = Either<queue::Sender<T, sim::Monitor>, real::channel::Sender<T>>;
pub(crate) type Receiver<T> = Either<queue::Receiver<T, sim::Monitor>, real::channel::Receiver<T>>;
pub(crate) type Case<'a> = Either<queue::Case<'a, sim::Monitor>, real::channel::Case<'a>>;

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

/// Waits until a channel may be ready, or the deadline. True if that has filled a slot.
pub(crate) fn select<'a>(
    cases: impl Iterator<Item = Case<'a>>,
    wait: Wait,
    deadline: Option<Deadline>,
) -> bool {
    let foreign = || -> ! {
        panic!("the select! at {} cannot wait for a channel made on another back end", wait.at)
    };
    match backend() {
        Backend::Sim => {
            let own = |case| if let Either::Sim(case) = case { case } else { foreign() };
            queue::select(cases.map(own), wait, deadline)
        }
        Backend::Real => {
            let own = |case| if let Either::Real(case) = case { case } else { foreign() };
            real::channel::select(cases.map(own), wait, deadline)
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
    /// This receiver as part of a [`select`].
    pub fn case<'a>(&'a self, slot: &'a Slot<T>) -> Case<'a> {
        match self {
            Self::Sim(receiver) => Either::Sim(receiver.case(slot)),
            Self::Real(receiver) => Either::Real(receiver.case(slot)),
        }
    }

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
