//! Ends a run that cannot go on, and says what its threads were doing.

use std::time::Duration;

use super::{
    DEADLOCK_CHECK_INTERVAL, MAX_STEPS_WITHOUT_REST, STALLABLE_STEPS, Scheduler, Turn,
    saturating_nanos,
};
use crate::sys::run::deadlock::{self, Waiter};
use crate::sys::run::failure::{Failure, FailureKind};
use crate::sys::run::survey::HeldLock;
use crate::sys::sim::threads::{Rest, Status, Thread};
use crate::sys::task::Place;
use crate::sys::wait::Wait;

const LONG_SLEEP: Duration = Duration::from_millis(50);
const MOST_WAITING: usize = 300;

impl Scheduler {
    pub fn fail_current(&mut self, kind: FailureKind, message: String) {
        let failure = Failure::new(kind, message, self.now());
        let failure = failure.blaming(&self.current().identity);
        self.fail(failure);
    }

    pub fn fail_for_thread_count(&mut self) {
        let threads = self.threads.iter().map(|thread| &thread.identity);
        self.fail(deadlock::thread_explosion(threads, self.now()));
    }

    pub(super) fn fail_for_deadlock(&mut self) {
        // Nothing can ever move, so a wait that began just now is as stuck as any.
        let for_ever = |waiter| Waiter { waited: Duration::MAX, ..waiter };
        let waiters: Vec<Waiter> = self.waiters().into_iter().map(for_ever).collect();
        self.fail(deadlock::all_blocked(&waiters, self.now()));
    }

    fn fail(&mut self, failure: Failure) {
        let waiters = self.waiters();
        for waiter in waiters.iter().filter(|it| it.wait.reason.is_lock()) {
            self.note_wait_for_lock(waiter.wait, self.now - saturating_nanos(waiter.waited));
        }
        let mut failure = deadlock::with_stuck_threads(failure, &waiters);
        (failure.survey.held_lock, failure.survey.busiest) = (self.held_lock, self.busiest());
        self.progress.report(failure);
        self.end_run();
    }

    /// Fails a run that is deadlocked or out of time. `None` if even the unwinding is.
    pub(super) fn check_health(&mut self) -> Option<()> {
        self.next_deadlock_check = self.now.saturating_add(DEADLOCK_CHECK_INTERVAL);
        if self.over {
            return (self.now <= self.time_limit).then_some(());
        }
        let waiters = self.waiters();
        if self.progress.outcome().is_err() {
            // The watchdog gave up on a thread that has since come back.
            self.end_run();
        } else if let Some(deadlock) = deadlock::find_cycle(&waiters, self.now()) {
            self.fail(deadlock);
        } else if self.is_swamped_by_a_sleeper(&waiters) {
            self.fail_for_thread_count();
        } else if self.now > self.time_limit {
            self.fail(deadlock::out_of_time(&waiters, Duration::from_nanos(self.time_limit)));
        }
        Some(())
    }

    /// While clocks run one at a time, a node that sleeps with a lock makes calls faster than it
    /// answers them. The run would get slower and slower, up to the limit on threads.
    fn is_swamped_by_a_sleeper(&self, waiters: &[Waiter]) -> bool {
        self.is_controlled
            && self.held_lock.is_some_and(|held| held.is_sleep && held.length >= LONG_SLEEP)
            && waiters.iter().filter(|it| it.identity.is_restricted).count() > MOST_WAITING
    }

    #[cold]
    pub(super) fn end_spin(&mut self, at: Place) -> Turn {
        if self.over {
            // A destructor spins. Never to be runnable again, it is left behind.
            self.steps_without_rest = 0;
            return Turn::Ends;
        }
        let (id, busy_steps) = (self.current().id, self.current().busy_steps);
        if self.threads.iter().any(|other| other.busy_steps > 2 * busy_steps.max(STALLABLE_STEPS))
            && self.steps_without_rest < 2 * MAX_STEPS_WITHOUT_REST
        {
            // This thread only happens to be running. Let the busier one take the blame.
            self.runnable.push(id);
            return Turn::Ends;
        }
        let message = format!(
            "{} is spinning at {at}: {MAX_STEPS_WITHOUT_REST} steps have passed with no rest.\n\
             Wait on a Condvar or a channel, or call labrt::thread::sleep in the loop.",
            self.current().identity
        );
        self.fail_current(FailureKind::Spin, message);
        Turn::Stops
    }

    fn waiters(&self) -> Vec<Waiter> {
        let as_waiter = |thread: &Thread| match thread.status {
            Status::Blocked { wait, since, has_deadline } if !thread.stopped => Some(Waiter {
                id: thread.id,
                identity: thread.identity.clone(),
                wait,
                waited: Duration::from_nanos(self.now - since),
                has_deadline,
            }),
            _ => None,
        };
        self.threads.iter().filter_map(as_waiter).collect()
    }

    /// A thread has waited for a lock `since` then. Notes it if the holder has rested meanwhile.
    pub(super) fn note_wait_for_lock(&mut self, needed: Wait, since: u64) {
        let rest = self.threads.get(needed.needs).and_then(|holder| holder.last_rest);
        if let Some(Rest { wait, began, .. }) = rest.filter(|rest| rest.ended > since) {
            let length = (self.time_on(needed.needs) - began).min(self.now - since);
            HeldLock::note(&mut self.held_lock, wait, Duration::from_nanos(length), needed.at);
        }
    }

    fn busiest(&self) -> Option<String> {
        let own = self.threads.iter().filter(|it| it.identity.is_restricted && !it.stopped);
        let Thread { identity, steps, last_step, .. } = own.max_by_key(|it| it.steps)?;
        Some(format!("{identity}, with {steps} calls to labrt, the last at {last_step}"))
    }
}
