//! Messages that come from the clock. No thread sends them: a receiver waits until one is due.

use std::time::Duration;

use parking_lot::Mutex;

use crate::sys::{self, Wait};
use crate::time::Instant;

pub(super) struct Timer<T> {
    /// When the next message is due, and how to make it. Never locked across a step.
    next: Mutex<Option<Ring<T>>>,
    period: Option<Duration>,
}

type Ring<T> = (Instant, fn(Instant) -> T);

impl Timer<Instant> {
    pub fn new(delay: Duration, period: Option<Duration>) -> Self {
        Self { next: Mutex::new(Some((Instant::after(delay), |due| due))), period }
    }
}

impl<T> Timer<T> {
    pub fn never() -> Self {
        Self { next: Mutex::new(None), period: None }
    }

    pub fn due(&self) -> Option<Instant> {
        self.next.lock().map(|(due, _)| due)
    }

    pub fn take(&self) -> Option<T> {
        let mut next = self.next.lock();
        let (due, message) = next.take_if(|(due, _)| *due <= Instant::read())?;
        *next = self.period.map(|period| (Instant::after(period), message));
        Some(message(due))
    }

    /// `None` if the deadline came first.
    #[track_caller]
    pub fn wait(&self, wait: Wait, deadline: Option<Instant>) -> Option<T> {
        loop {
            let message = self.take();
            if message.is_some() || deadline.is_some_and(|deadline| deadline <= Instant::read()) {
                return message;
            }
            let until = self.due().into_iter().chain(deadline).min();
            sys::select(std::iter::empty::<sys::Case<'_>>(), wait, until.map(Instant::as_deadline));
        }
    }
}
