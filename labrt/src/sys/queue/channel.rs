//! The two ends of a channel.
//!
//! Every message goes into one queue. Those past the capacity are only on offer: their senders
//! wait, and take them back if the wait ends early.

use std::collections::VecDeque;
use std::sync::Arc;

use crossbeam::channel::{
    RecvError, RecvTimeoutError, SendTimeoutError, TryRecvError, TrySendError,
};
use parking_lot::Mutex;

use super::monitor::{Monitor, Side};
use super::select::{Case, Watch, Watcher};
use crate::sys::task::{NOBODY, ThreadId};
use crate::sys::wait::{Deadline, Slot, Wait};

pub(crate) struct Sender<T, M: Monitor>(Arc<Channel<T, M>>);
pub(crate) struct Receiver<T, M: Monitor>(Arc<Channel<T, M>>);

struct Channel<T, M> {
    /// Locked only inside the monitor and never during a wait, so never contended.
    state: Mutex<State<T, M>>,
    monitor: M,
}

struct State<T, M> {
    queue: VecDeque<(u64, T)>,
    capacity: usize,
    next_number: u64,
    /// The numbers of the messages whose senders are still inside `send`.
    offers: Vec<u64>,
    senders: usize,
    receivers: usize,
    /// Receivers inside `recv`, and claimed selects. Each will take a message, so is room for one.
    receiving: usize,
    /// Selects that this channel has not claimed.
    watchers: Vec<Watcher<M>>,
    last_receiver: ThreadId,
}

/// A channel that holds up to `capacity` messages, or with `None` any number.
pub(crate) fn channel<T, M: Monitor>(capacity: Option<usize>) -> (Sender<T, M>, Receiver<T, M>) {
    let state = State {
        queue: VecDeque::new(),
        capacity: capacity.unwrap_or(usize::MAX),
        next_number: 0,
        offers: Vec::new(),
        senders: 1,
        receivers: 1,
        receiving: 0,
        watchers: Vec::new(),
        last_receiver: NOBODY,
    };
    let channel = Arc::new(Channel { state: Mutex::new(state), monitor: M::default() });
    (Sender(channel.clone()), Receiver(channel))
}

impl<T, M: Monitor> State<T, M> {
    fn room(&self) -> usize {
        self.capacity.saturating_add(self.receiving)
    }

    /// Whether one more message fits, if need be by claiming a thread that is in a select.
    fn make_room(&mut self) -> bool {
        if self.queue.len() == self.room()
            && let Some(claimed) = self.watchers.iter().position(Watcher::claim)
        {
            self.watchers.remove(claimed);
            self.receiving += 1;
        }
        self.queue.len() < self.room()
    }

    fn wake_receivers(&self, monitor: &M) {
        monitor.wake_all(Side::Receivers);
        self.watchers.iter().for_each(Watcher::wake);
    }

    fn push(&mut self, message: T) -> u64 {
        self.next_number += 1;
        self.queue.push_back((self.next_number, message));
        self.next_number
    }

    /// Where the message stands, if it is still only on offer.
    fn offer_position(&self, number: u64) -> Option<usize> {
        let position = self.queue.binary_search_by_key(&number, |(number, _)| *number).ok()?;
        (position >= self.room()).then_some(position)
    }
}

/// A message on offer. A sender that is stopped takes it back as it unwinds.
struct Offer<'a, T, M: Monitor> {
    channel: &'a Channel<T, M>,
    number: u64,
}

impl<T, M: Monitor> Offer<'_, T, M> {
    fn withdraw(&self) -> Option<T> {
        let mut state = self.channel.state.lock();
        let position = state.offer_position(self.number)?;
        state.queue.remove(position).map(|(_, message)| message)
    }
}

impl<T, M: Monitor> Drop for Offer<'_, T, M> {
    fn drop(&mut self) {
        self.withdraw();
        self.channel.state.lock().offers.retain(|number| *number != self.number);
    }
}

impl<T, M: Monitor> Sender<T, M> {
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        let _pass = self.0.monitor.enter();
        self.put(message)
    }

    fn put(&self, message: T) -> Result<(), TrySendError<T>> {
        let mut state = self.0.state.lock();
        if state.receivers == 0 {
            return Err(TrySendError::Disconnected(message));
        }
        if !state.make_room() {
            return Err(TrySendError::Full(message));
        }
        state.push(message);
        state.wake_receivers(&self.0.monitor);
        Ok(())
    }

    #[track_caller]
    pub fn send(
        &self,
        message: T,
        wait: Wait,
        deadline: Option<Deadline>,
    ) -> Result<(), SendTimeoutError<T>> {
        let mut pass = self.0.monitor.enter();
        let offer = match self.put(message) {
            Ok(()) => return Ok(()),
            Err(TrySendError::Disconnected(message)) => {
                return Err(SendTimeoutError::Disconnected(message));
            }
            Err(TrySendError::Full(message)) => {
                let mut state = self.0.state.lock();
                let number = state.push(message);
                state.offers.push(number);
                Offer { channel: &self.0, number }
            }
        };
        let error = loop {
            let state = self.0.state.lock();
            let needs = match state.receivers {
                _ if state.offer_position(offer.number).is_none() => return Ok(()),
                0 => break SendTimeoutError::Disconnected as fn(T) -> _,
                1 => state.last_receiver,
                _ => NOBODY,
            };
            drop(state);
            if !self.0.monitor.wait(&mut pass, Side::Senders, wait.needing(needs), deadline) {
                break SendTimeoutError::Timeout;
            }
        };
        offer.withdraw().map_or(Ok(()), |message| Err(error(message)))
    }
}

/// Counts a receiver as room for as long as it waits, even if it is stopped there.
struct Receiving<'a, T, M>(&'a Channel<T, M>);

impl<T, M> Drop for Receiving<'_, T, M> {
    fn drop(&mut self) {
        self.0.state.lock().receiving -= 1;
    }
}

impl<T, M: Monitor> Receiver<T, M> {
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        let _pass = self.0.monitor.enter();
        self.take()
    }

    pub fn case<'a>(&'a self, slot: &'a Slot<T>) -> Case<'a, M> {
        Box::new((self, slot))
    }

    fn take(&self) -> Result<T, TryRecvError> {
        let mut state = self.0.state.lock();
        state.last_receiver = M::current_id();
        match state.queue.pop_front() {
            Some((_, message)) => {
                self.0.monitor.wake_all(Side::Senders);
                Ok(message)
            }
            None if state.senders == 0 => Err(TryRecvError::Disconnected),
            None => Err(TryRecvError::Empty),
        }
    }

    #[track_caller]
    pub fn recv(&self, wait: Wait, deadline: Option<Deadline>) -> Result<T, RecvTimeoutError> {
        let mut pass = self.0.monitor.enter();
        let mut in_time = true;
        loop {
            match self.take() {
                Ok(message) => return Ok(message),
                Err(TryRecvError::Disconnected) => return Err(RecvTimeoutError::Disconnected),
                Err(TryRecvError::Empty) if !in_time => return Err(RecvTimeoutError::Timeout),
                Err(TryRecvError::Empty) => {}
            }
            self.0.state.lock().receiving += 1;
            let _receiving = Receiving(&self.0);
            in_time = self.0.monitor.wait(&mut pass, Side::Receivers, wait, deadline);
        }
    }
}

impl<T, M: Monitor> Watch<M> for (&Receiver<T, M>, &Slot<T>) {
    fn begin(&self, watcher: Watcher<M>) {
        let (Receiver(channel), _) = self;
        let _pass = channel.monitor.enter();
        let mut state = channel.state.lock();
        if !state.queue.is_empty() || state.senders == 0 {
            watcher.wake();
        }
        state.watchers.push(watcher);
    }

    fn end(&self, watcher: &Watcher<M>) {
        let (Receiver(channel), _) = self;
        let _pass = channel.monitor.enter();
        let mut state = channel.state.lock();
        match state.watchers.iter().position(|other| other.is(watcher)) {
            Some(unclaimed) => drop(state.watchers.remove(unclaimed)),
            None => state.receiving -= 1,
        }
    }

    fn take(&self) -> bool {
        let (receiver, slot) = self;
        match receiver.try_recv() {
            Err(TryRecvError::Empty) => return false,
            taken => slot.set(Some(taken.map_err(|_| RecvError))),
        }
        true
    }
}

impl<T, M: Monitor> Clone for Sender<T, M> {
    fn clone(&self) -> Self {
        let _pass = self.0.monitor.enter();
        self.0.state.lock().senders += 1;
        Self(self.0.clone())
    }
}

impl<T, M: Monitor> Clone for Receiver<T, M> {
    fn clone(&self) -> Self {
        let _pass = self.0.monitor.enter();
        self.0.state.lock().receivers += 1;
        Self(self.0.clone())
    }
}

impl<T, M: Monitor> Drop for Sender<T, M> {
    fn drop(&mut self) {
        let _pass = self.0.monitor.enter();
        let mut state = self.0.state.lock();
        state.senders -= 1;
        if state.senders == 0 {
            state.wake_receivers(&self.0.monitor);
        }
    }
}

impl<T, M: Monitor> Drop for Receiver<T, M> {
    fn drop(&mut self) {
        let pass = self.0.monitor.enter();
        let mut state = self.0.state.lock();
        state.receivers -= 1;
        if state.receivers > 0 {
            return;
        }
        // Unread messages go now, as they may hold senders that someone is waiting on.
        // That includes any that were handed to a receiver which was stopped before it woke.
        let beyond_capacity = state.queue.iter().skip(state.capacity);
        let on_offer = beyond_capacity.filter(|(number, _)| state.offers.contains(number)).count();
        let accepted = state.queue.len() - on_offer;
        let unread: Vec<_> = state.queue.drain(..accepted).collect();
        state.capacity = 0;
        drop(state);
        self.0.monitor.wake_all(Side::Senders);
        drop(pass);
        drop(unread);
    }
}
