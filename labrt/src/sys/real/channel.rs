//! The channel on real threads: crossbeam's, with waits that can be stopped and reported.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Weak};

use crossbeam::channel::{
    self as inner, RecvTimeoutError, Select, SelectedOperation, SendTimeoutError, TryRecvError,
    TrySendError,
};

use super::calls;
use crate::sys::task::{NOBODY, ThreadId};
use crate::sys::wait::{Deadline, Slot, Wait};

pub(crate) struct Sender<T> {
    inner: inner::Sender<T>,
    last_receiver: Weak<AtomicU64>,
}

pub(crate) struct Receiver<T> {
    inner: inner::Receiver<T>,
    /// For deadlock reports. Its strong count is the number of receivers.
    last_receiver: Arc<AtomicU64>,
}

/// A channel that holds up to `capacity` messages, or with `None` any number.
pub(crate) fn channel<T>(capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
    let (sender, receiver) = capacity.map_or_else(inner::unbounded, inner::bounded);
    let last_receiver = Arc::new(AtomicU64::new(NOBODY));
    let sender = Sender { inner: sender, last_receiver: Arc::downgrade(&last_receiver) };
    (sender, Receiver { inner: receiver, last_receiver })
}

impl<T> Sender<T> {
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        self.inner.try_send(message)
    }

    pub fn send(
        &self,
        message: T,
        wait: Wait,
        deadline: Option<Deadline>,
    ) -> Result<(), SendTimeoutError<T>> {
        const KEPT: &str = "a slice that times out hands the message back";
        let mut unsent = Some(message);
        let send_a_slice = |slice| match self.inner.send_timeout(unsent.take().expect(KEPT), slice)
        {
            Err(SendTimeoutError::Timeout(message)) => {
                unsent = Some(message);
                None
            }
            result => Some(result),
        };
        calls::block(|| wait.needing(self.only_receiver()), deadline, send_a_slice)
            .unwrap_or_else(|| Err(SendTimeoutError::Timeout(unsent.expect(KEPT))))
    }

    fn only_receiver(&self) -> ThreadId {
        if self.last_receiver.strong_count() != 1 {
            return NOBODY;
        }
        self.last_receiver.upgrade().map_or(NOBODY, |id| id.load(Ordering::Relaxed))
    }
}

impl<T> Receiver<T> {
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        self.last_receiver.store(calls::current_id(), Ordering::Relaxed);
        self.inner.try_recv()
    }

    pub fn case<'a>(&'a self, slot: &'a Slot<T>) -> Case<'a> {
        Box::new((self, slot))
    }

    pub fn recv(&self, wait: Wait, deadline: Option<Deadline>) -> Result<T, RecvTimeoutError> {
        self.last_receiver.store(calls::current_id(), Ordering::Relaxed);
        let receive_a_slice = |slice| match self.inner.recv_timeout(slice) {
            Err(RecvTimeoutError::Timeout) => None,
            result => Some(result),
        };
        calls::block(|| wait, deadline, receive_a_slice).unwrap_or(Err(RecvTimeoutError::Timeout))
    }
}

/// A receiver and the slot for its message, whatever their type.
pub(crate) type Case<'a> = Box<dyn Operation + 'a>;

pub(crate) trait Operation {
    fn add_to<'a>(&'a self, select: &mut Select<'a>);

    fn complete(&self, selected: SelectedOperation<'_>);
}

impl<T> Operation for (&Receiver<T>, &Slot<T>) {
    fn add_to<'a>(&'a self, select: &mut Select<'a>) {
        select.recv(&self.0.inner);
    }

    fn complete(&self, selected: SelectedOperation<'_>) {
        let (receiver, slot) = self;
        slot.set(Some(selected.recv(&receiver.inner)));
    }
}

/// Fills the slot of the first channel to be ready. False if the deadline came first.
pub(crate) fn select<'a>(
    cases: impl Iterator<Item = Case<'a>>,
    wait: Wait,
    deadline: Option<Deadline>,
) -> bool {
    let cases: Vec<_> = cases.collect();
    let mut select = Select::new();
    cases.iter().for_each(|case| case.add_to(&mut select));
    let select_a_slice = |slice| {
        let selected = select.select_timeout(slice).ok()?;
        cases[selected.index()].complete(selected);
        Some(())
    };
    calls::block(|| wait, deadline, select_a_slice).is_some()
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), last_receiver: self.last_receiver.clone() }
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), last_receiver: self.last_receiver.clone() }
    }
}
