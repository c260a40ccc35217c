//! Where handlers wait for the apply thread.
//!
//! Each waiter has a channel of its own, so an answer wakes no one else. To tell a waiter that no
//! answer is coming, it is enough to drop the sending end.

use std::collections::BTreeMap;

use labapi::Term;
use labrt::channel::{self, Receiver, RecvTimeoutError, Sender};
use labrt::sync::Mutex;
use labrt::time::Duration;

use crate::RequestId;

/// The handlers of one server that are waiting for their command to be applied.
pub struct Waiters<Answer>(Mutex<Registry<Answer>>);

struct Registry<Answer> {
    /// A clerk's retry can arrive while its first attempt still waits, hence the list.
    by_request: BTreeMap<RequestId, Vec<Waiter<Answer>>>,
    next_ticket: u64,
    /// The latest term of any applied entry.
    applied_term: Term,
    closed: bool,
}

struct Waiter<Answer> {
    ticket: u64,
    term: Term,
    answer: Sender<Answer>,
}

/// One handler's place among the waiters, which it gives up when this is dropped.
pub(crate) struct Ticket<'a, Answer> {
    waiters: &'a Waiters<Answer>,
    id: RequestId,
    number: u64,
    answer: Receiver<Answer>,
}

impl<Answer> Waiters<Answer> {
    pub(crate) fn new() -> Self {
        let (by_request, next_ticket, applied_term, closed) = Default::default();
        Self(Mutex::new(Registry { by_request, next_ticket, applied_term, closed }))
    }

    /// Begins to wait for request `id`, which is about to be started in `term`.
    ///
    /// Gives `None` if that term is known to be over, or the server has stopped.
    pub(crate) fn register(&self, id: RequestId, term: Term) -> Option<Ticket<'_, Answer>> {
        let (sender, receiver) = channel::bounded(1);
        let mut registry = self.0.lock();
        if registry.closed || term < registry.applied_term {
            return None;
        }
        let ticket = registry.next_ticket;
        registry.next_ticket += 1;
        registry.by_request.entry(id).or_default().push(Waiter { ticket, term, answer: sender });
        Some(Ticket { waiters: self, id, number: ticket, answer: receiver })
    }

    /// Answers all who wait for `id`. On a follower nobody does, and `answer` is never called.
    pub fn answer(&self, id: RequestId, answer: impl Fn() -> Answer) {
        let waiting = self.0.lock().by_request.remove(&id);
        for waiter in waiting.into_iter().flatten() {
            // This never blocks, and fails only if the handler has just given up.
            let _ = waiter.answer.send(answer());
        }
    }

    /// Releases the waiters of terms before `term`, an entry of which has been applied.
    ///
    /// Terms never fall along the log, so their commands have lost their slots.
    pub(crate) fn release_before(&self, term: Term) {
        let mut registry = self.0.lock();
        registry.applied_term = term;
        registry.by_request.retain(|_, waiting| {
            waiting.retain(|waiter| waiter.term >= term);
            !waiting.is_empty()
        });
    }

    /// Releases every waiter.
    pub(crate) fn release_all(&self) {
        self.0.lock().by_request.clear();
    }

    /// Releases every waiter, and turns away all that come later.
    pub(crate) fn close(&self) {
        let mut registry = self.0.lock();
        registry.closed = true;
        registry.by_request.clear();
    }

    /// Whether [`close`](Self::close) was called.
    pub(crate) fn is_closed(&self) -> bool {
        self.0.lock().closed
    }
}

impl<Answer> Ticket<'_, Answer> {
    /// Waits for the answer. `Disconnected` means that the waiter was released without one.
    pub fn wait(&self, timeout: Duration) -> Result<Answer, RecvTimeoutError> {
        self.answer.recv_timeout(timeout)
    }
}

impl<Answer> Drop for Ticket<'_, Answer> {
    fn drop(&mut self) {
        let mut registry = self.waiters.0.lock();
        if let Some(waiting) = registry.by_request.get_mut(&self.id) {
            waiting.retain(|waiter| waiter.ticket != self.number);
            if waiting.is_empty() {
                registry.by_request.remove(&self.id);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use labrt::Runtime;

    use super::*;
    use crate::ClientId;

    const ID: RequestId = RequestId { client: ClientId(1), sequence: 1 };
    const ANSWER: &str = "done";
    const MOMENT: Duration = Duration::from_millis(1);

    fn with_waiters(test: fn(&Waiters<&'static str>)) {
        Runtime::sim(1).run(move || test(&Waiters::new())).unwrap();
    }

    #[test]
    fn every_copy_of_a_request_that_still_waits_is_answered() {
        with_waiters(|waiters| {
            let [first, second, third] = [(); 3].map(|()| waiters.register(ID, Term(1)).unwrap());
            drop(second);
            waiters.answer(ID, || ANSWER);
            assert_eq!((first.wait(MOMENT), third.wait(MOMENT)), (Ok(ANSWER), Ok(ANSWER)));
        });
    }

    #[test]
    fn a_later_term_releases_only_the_waiters_of_earlier_ones() {
        with_waiters(|waiters| {
            let [old, new] = [Term(1), Term(2)].map(|term| waiters.register(ID, term).unwrap());
            waiters.release_before(Term(2));
            assert_eq!(old.wait(MOMENT), Err(RecvTimeoutError::Disconnected));
            assert_eq!(new.wait(MOMENT), Err(RecvTimeoutError::Timeout));
            assert!(waiters.register(ID, Term(1)).is_none());
        });
    }

    #[test]
    fn all_waiters_can_be_released_at_once() {
        with_waiters(|waiters| {
            let ticket = waiters.register(ID, Term(1)).unwrap();
            waiters.release_all();
            assert_eq!(ticket.wait(MOMENT), Err(RecvTimeoutError::Disconnected));
        });
    }

    #[test]
    fn a_waiter_that_gives_up_leaves_nothing_behind() {
        with_waiters(|waiters| {
            drop(waiters.register(ID, Term(1)));
            assert!(waiters.0.lock().by_request.is_empty());
        });
    }
}
