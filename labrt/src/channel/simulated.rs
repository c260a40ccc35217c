//! The simulator's channel.
//!
//! Every message goes into one queue. Those past the capacity are only on offer: their senders
//! wait, and take them back if the wait ends early.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{RecvTimeoutError, SendTimeoutError, TryRecvError, TrySendError};
use crate::sim::{self, WaitQueue};
use crate::task::{NOBODY, ThreadId};
use crate::time::Instant;
use crate::waiting::Wait;

pub(super) struct Sender<T>(Arc<Channel<T>>);
pub(super) struct Receiver<T>(Arc<Channel<T>>);

struct Channel<T> {
    /// Never held across a switch, so never contended.
    state: Mutex<State<T>>,
    waiting_senders: WaitQueue,
    waiting_receivers: WaitQueue,
}

struct State<T> {
    queue: VecDeque<(u64, T)>,
    capacity: usize,
    next_number: u64,
    /// The numbers of the messages whose senders are still inside `send`.
    offers: Vec<u64>,
    senders: usize,
    receivers: usize,
    /// Receivers inside `recv`. Each will take a message before it returns, so each is room for one.
    receiving: usize,
    last_receiver: ThreadId,
}

pub(super) fn channel<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let state = State {
        queue: VecDeque::new(),
        capacity,
        next_number: 0,
        offers: Vec::new(),
        senders: 1,
        receivers: 1,
        receiving: 0,
        last_receiver: NOBODY,
    };
    let channel = Arc::new(Channel {
        state: Mutex::new(state),
        waiting_senders: WaitQueue::new(),
        waiting_receivers: WaitQueue::new(),
    });
    (Sender(channel.clone()), Receiver(channel))
}

impl<T> State<T> {
    fn room(&self) -> usize {
        self.capacity.saturating_add(self.receiving)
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
struct Offer<'a, T> {
    channel: &'a Channel<T>,
    number: u64,
}

impl<T> Offer<'_, T> {
    fn withdraw(&self) -> Option<T> {
        let mut state = self.channel.state.lock();
        let position = state.offer_position(self.number)?;
        state.queue.remove(position).map(|(_, message)| message)
    }
}

impl<T> Drop for Offer<'_, T> {
    fn drop(&mut self) {
        self.withdraw();
        self.channel.state.lock().offers.retain(|number| *number != self.number);
    }
}

impl<T> Sender<T> {
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        let mut state = self.0.state.lock();
        if state.receivers == 0 {
            return Err(TrySendError::Disconnected(message));
        }
        if state.queue.len() >= state.room() {
            return Err(TrySendError::Full(message));
        }
        state.push(message);
        self.0.waiting_receivers.wake_all();
        Ok(())
    }

    pub fn send(
        &self,
        message: T,
        wait: Wait,
        deadline: Option<Instant>,
    ) -> Result<(), SendTimeoutError<T>> {
        let offer = match self.try_send(message) {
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
            if !self.0.waiting_senders.wait(wait.needing(needs), deadline) {
                break SendTimeoutError::Timeout;
            }
        };
        offer.withdraw().map_or(Ok(()), |message| Err(error(message)))
    }
}

/// Counts a receiver as room for as long as it waits, even if it is stopped there.
struct Receiving<'a, T>(&'a Channel<T>);

impl<T> Drop for Receiving<'_, T> {
    fn drop(&mut self) {
        self.0.state.lock().receiving -= 1;
    }
}

impl<T> Receiver<T> {
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        let mut state = self.0.state.lock();
        state.last_receiver = if sim::is_active() { sim::current_id() } else { NOBODY };
        match state.queue.pop_front() {
            Some((_, message)) => {
                self.0.waiting_senders.wake_all();
                Ok(message)
            }
            None if state.senders == 0 => Err(TryRecvError::Disconnected),
            None => Err(TryRecvError::Empty),
        }
    }

    pub fn recv(&self, wait: Wait, deadline: Option<Instant>) -> Result<T, RecvTimeoutError> {
        let mut in_time = true;
        loop {
            match self.try_recv() {
                Ok(message) => return Ok(message),
                Err(TryRecvError::Disconnected) => return Err(RecvTimeoutError::Disconnected),
                Err(TryRecvError::Empty) if !in_time => return Err(RecvTimeoutError::Timeout),
                Err(TryRecvError::Empty) => {}
            }
            self.0.state.lock().receiving += 1;
            let _receiving = Receiving(&self.0);
            in_time = self.0.waiting_receivers.wait(wait, deadline);
        }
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
        let mut state = self.0.state.lock();
        state.senders -= 1;
        if state.senders == 0 {
            self.0.waiting_receivers.wake_all();
        }
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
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
        self.0.waiting_senders.wake_all();
        drop(unread);
    }
}
