//! Decides which thread runs next, and what the time is. Every choice comes from the seed.

mod control;
mod reports;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{Rng, SeedableRng};

use super::debugger;
use super::hosts::Hosts;
use super::progress::Progress;
use super::threads::{NEVER, Rest, Status, Thread, Threads, current_id};
use crate::sys::run::settings::Settings;
use crate::sys::run::survey::HeldLock;
use crate::sys::task::{Body, Identity, Place, ThreadId};
use crate::sys::wait::{Deadline, Wait};

// Times are in nanoseconds.
const STEP_COST: u64 = 100;
const PREEMPT_ONE_IN: u64 = 4;
/// Threads are seldom runnable at the same instant, so switching among them would hide most races.
/// A stall leaves a gap wide enough for a message or a timer to land in.
const STALL_ONE_IN: u64 = 128;
const LONGEST_STALL: u64 = 1_000_000;
/// A long computation is stalled only at its start, or it would crawl.
const STALLABLE_STEPS: u64 = 1_000;
const MAX_STEPS_WITHOUT_REST: u64 = 2_000_000;
const MAX_THREADS: usize = 10_000;
/// The same with those that will soon end by themselves, each of which may still take a stack.
const MAX_THREADS_WITH_CALLS: usize = 50_000;
const DEADLOCK_CHECK_INTERVAL: u64 = 500_000_000;
/// How long destructors may sleep once the run is over.
const TIME_TO_UNWIND: u64 = 60_000_000_000;

pub(super) struct Scheduler {
    pub threads: Threads,
    hosts: Hosts,
    /// Whether a test has controlled any node's clock or threads, or a debugger is to stop the run.
    /// Until then, a step looks for neither.
    is_controlled: bool,
    /// How many nodes have a watcher. While any has, threads take their turns in order.
    watched: usize,
    /// For threads with no node. Like each node's, it is apart from the scheduler's own, so that the
    /// numbers a program draws do not shift with every lock that it takes.
    user_rng: Xoshiro256PlusPlus,
    rng: Xoshiro256PlusPlus,
    now: u64,
    time_limit: u64,
    next_deadlock_check: u64,
    runnable: Vec<ThreadId>,
    /// An entry counts only while its time is that thread's `alarm`.
    timers: BinaryHeap<Reverse<Timer>>,
    stalled: usize,
    scheduled: usize,
    awaiting_idle: Vec<ThreadId>,
    /// Steps since every thread was last blocked.
    steps_without_rest: u64,
    pub steps: u64,
    held_lock: Option<HeldLock>,
    over: bool,
    pub progress: Arc<Progress>,
}

/// A time above a thread's id. As one number, it compares without a branch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Timer(u128);

impl Timer {
    fn new(alarm: u64, id: ThreadId) -> Self {
        Self(u128::from(alarm) << 64 | u128::from(id))
    }

    fn parts(self) -> (u64, ThreadId) {
        ((self.0 >> 64) as u64, self.0 as u64)
    }
}

/// Whether a step touches what other threads can.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Reach {
    Private,
    Shared,
}

/// What a step means for the thread that took it.
pub(super) enum Turn {
    GoesOn,
    Ends,
    Stops,
}

impl Scheduler {
    pub fn new(settings: &Settings, progress: Arc<Progress>) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
        Self {
            threads: Threads::default(),
            hosts: Hosts::new(settings.seed),
            is_controlled: debugger::is_expected(),
            watched: 0,
            user_rng: Xoshiro256PlusPlus::from_rng(&mut rng),
            rng,
            now: 0,
            time_limit: settings.time_limit.map_or(u64::MAX, saturating_nanos),
            next_deadlock_check: DEADLOCK_CHECK_INTERVAL,
            runnable: Vec::new(),
            timers: BinaryHeap::new(),
            stalled: 0,
            scheduled: 0,
            steps: 0,
            held_lock: None,
            awaiting_idle: Vec::new(),
            steps_without_rest: 0,
            over: false,
            progress,
        }
    }

    pub fn now(&self) -> Duration {
        Duration::from_nanos(self.now)
    }

    #[inline]
    pub fn current(&mut self) -> &mut Thread {
        self.threads.current()
    }

    /// A number below `bound`, which is small.
    pub fn choose(&mut self, bound: usize) -> usize {
        ((u64::from(self.rng.next_u32()) * bound as u64) >> 32) as usize
    }

    pub fn spawn(&mut self, identity: Identity, delay: Duration, body: Body) -> ThreadId {
        let thread = self.threads.insert(identity, body);
        thread.stopped |= self.over;
        self.progress.register(thread);
        let id = thread.id;
        if delay.is_zero() || thread.stopped {
            self.wake(id);
        } else {
            thread.status = Status::Scheduled;
            self.scheduled += 1;
            let start = self.time_on(id).saturating_add(saturating_nanos(delay));
            self.set_own_timer(start, id);
        }
        // A scheduled thread is a message in transit. Neither it nor the caller that waits for it
        // is a leak, and on a cut link thousands of calls may rightly be waiting.
        let (all, in_calls) = (self.threads.len(), 2 * self.scheduled);
        if (all > MAX_THREADS + in_calls || all > MAX_THREADS_WITH_CALLS) && !self.over {
            self.fail_for_thread_count();
        }
        id
    }

    #[inline(always)]
    pub fn step(&mut self, at: Place, reach: Reach) -> Turn {
        let thread = self.current();
        if !thread.preemptible {
            return Turn::GoesOn;
        }
        thread.busy_steps += 1;
        thread.steps += 1;
        thread.last_step = at;
        thread.origin.place.get_or_insert(at);
        let (id, busy_steps, stopped) = (thread.id, thread.busy_steps, thread.stopped);
        self.spend_step(at);
        if self.is_controlled | stopped | (self.steps_without_rest > MAX_STEPS_WITHOUT_REST) {
            return self.unusual_step(at, reach);
        }
        let dice = self.rng.next_u64();
        self.leave_to_chance(dice, id, busy_steps)
    }

    #[inline(never)]
    fn unusual_step(&mut self, at: Place, reach: Reach) -> Turn {
        debugger::note_step(self.steps);
        let &mut Thread { id, busy_steps, stopped, .. } = self.current();
        if self.steps_without_rest > MAX_STEPS_WITHOUT_REST {
            return self.end_spin(at);
        }
        if !stopped && self.is_held_at_step(reach) {
            return Turn::Ends;
        }
        let dice = self.rng.next_u64();
        if stopped && !self.current().is_unwinding() {
            Turn::Stops
        } else if self.watched > 0 && busy_steps <= STALLABLE_STEPS {
            Turn::GoesOn
        } else {
            self.leave_to_chance(dice, id, busy_steps)
        }
    }

    #[inline(always)]
    fn leave_to_chance(&mut self, dice: u64, id: ThreadId, busy_steps: u64) -> Turn {
        if dice.is_multiple_of(STALL_ONE_IN) && busy_steps <= STALLABLE_STEPS {
            self.stall(id, (dice >> 32) % LONGEST_STALL)
        } else if (dice >> 16).is_multiple_of(PREEMPT_ONE_IN) & self.others_can_run() {
            // `&` spares a branch on the dice alone, which no processor can predict.
            self.runnable.push(id);
            Turn::Ends
        } else {
            Turn::GoesOn
        }
    }

    #[cold]
    fn stall(&mut self, id: ThreadId, length: u64) -> Turn {
        self.stalled += 1;
        self.current().status = Status::Stalled;
        self.set_timer(self.now + length, id);
        Turn::Ends
    }

    /// Marks the current thread as waiting. The caller then suspends it.
    #[inline(always)]
    pub fn block(&mut self, wait: Wait, deadline: Option<Deadline>) {
        self.spend_step(wait.at);
        let status = Status::Blocked { wait, since: self.now, has_deadline: deadline.is_some() };
        let (id, deadline) = (current_id(), deadline.map_or(NEVER, saturating_nanos));
        // A wait whose time is already up is no rest.
        let began = self.time_on(id);
        let rests = deadline > began;
        let thread = self.current();
        (thread.last_step, thread.status) = (wait.at, status);
        if rests {
            thread.busy_steps = 0;
        }
        if !wait.reason.is_lock() {
            thread.last_rest = Some(Rest { wait, began, ended: NEVER });
        }
        if deadline != NEVER {
            self.set_own_timer(deadline, id);
        }
    }

    /// Marks the current thread as waiting until no other can run. The caller then suspends it.
    pub fn await_idle(&mut self) {
        let thread = self.current();
        (thread.status, thread.busy_steps) = (Status::Delayed, 0);
        let at = thread.last_step;
        self.spend_step(at);
        self.awaiting_idle.push(current_id());
    }

    /// Makes a thread runnable, and says whether it was paused.
    #[inline]
    pub fn wake(&mut self, id: ThreadId) -> bool {
        let Some(thread) = self.threads.get(id) else { return false };
        let status = std::mem::replace(&mut thread.status, Status::Runnable);
        if matches!(status, Status::Runnable) {
            return false;
        }
        thread.pauses += 1;
        (thread.deadline, thread.own_deadline) = (NEVER, NEVER);
        thread.timed_out = false;
        match status {
            Status::Stalled => self.stalled -= 1,
            Status::Scheduled => self.scheduled -= 1,
            Status::Blocked { wait, since, .. } if wait.reason.is_lock() => {
                self.note_wait_for_lock(wait, since)
            }
            Status::Blocked { .. } => {
                thread.last_rest.iter_mut().for_each(|it| it.ended = self.now)
            }
            Status::Runnable | Status::Delayed | Status::Held => {}
        }
        self.runnable.push(id);
        true
    }

    /// Picks the thread to run next, moving the clock if none can. `None` ends the run.
    pub fn next(&mut self) -> Option<&mut Thread> {
        loop {
            self.fire_due_timers();
            if self.now >= self.next_deadlock_check || self.now > self.time_limit {
                self.check_health()?;
            }
            if !self.runnable.is_empty() {
                let id = if self.watched > 0 {
                    self.runnable.remove(0)
                } else {
                    let chosen = self.choose(self.runnable.len());
                    self.runnable.swap_remove(chosen)
                };
                if self.is_controlled && self.hold_if_paused(id) {
                    continue;
                }
                let thread = self.threads.make_current(id)?;
                self.progress.switch_to(thread);
                return Some(thread);
            }
            if self.stalled == 0 {
                self.steps_without_rest = 0;
                if let Some(id) = self.awaiting_idle.pop() {
                    // One that was stopped meanwhile has been woken already.
                    if self.threads.get(id).is_some_and(|thread| !thread.stopped) {
                        self.wake(id);
                    }
                    continue;
                }
            }
            match self.next_deadline() {
                Some(deadline) => self.now = deadline.min(self.time_limit.saturating_add(1)),
                None if self.over => return None,
                None => self.fail_for_deadlock(),
            }
        }
    }

    /// Makes the chosen threads unwind at their next turn, wherever they wait.
    pub fn stop_threads(&mut self, chosen: impl Fn(&Identity) -> bool) {
        let running = self.threads.iter().filter(|t| !t.stopped && chosen(&t.identity));
        for id in running.map(|thread| thread.id).collect::<Vec<_>>() {
            let thread = self.threads.get(id).expect("listed just now");
            thread.stopped = true;
            // Its destructors may need time.
            if let Some(host) = self.hosts.find(thread.identity.node.as_ref()) {
                host.clock.set_rate(1.0, self.now);
                self.watched -= usize::from(host.watcher.take().is_some());
            }
            self.wake(id);
        }
    }

    pub fn end_run(&mut self) {
        if !std::mem::replace(&mut self.over, true) {
            self.time_limit = self.now.saturating_add(TIME_TO_UNWIND);
            self.steps_without_rest = 0;
            self.stop_threads(|_| true);
        }
    }

    #[inline]
    fn spend_step(&mut self, at: Place) {
        self.now = self.now.saturating_add(STEP_COST);
        self.steps_without_rest += 1;
        self.steps += 1;
        self.progress.record_step(self.now, at);
    }

    #[inline]
    fn set_timer(&mut self, deadline: u64, id: ThreadId) {
        let thread = self.threads.get(id).expect("only a live thread has a deadline");
        thread.deadline = deadline;
        if deadline < thread.alarm {
            thread.alarm = deadline;
            self.timers.push(Reverse(Timer::new(deadline, id)));
        }
    }

    fn others_can_run(&self) -> bool {
        !self.runnable.is_empty() | self.next_alarm().is_some_and(|alarm| alarm <= self.now)
    }

    fn next_alarm(&self) -> Option<u64> {
        self.timers.peek().map(|Reverse(timer)| timer.parts().0)
    }

    /// The earliest time at which a timer wakes a thread.
    fn next_deadline(&mut self) -> Option<u64> {
        loop {
            let (alarm, id) = self.timers.peek()?.0.parts();
            if self.threads.get(id).is_some_and(|thread| thread.deadline == alarm) {
                return Some(alarm);
            }
            self.ring();
        }
    }

    fn fire_due_timers(&mut self) {
        while self.next_alarm().is_some_and(|alarm| alarm <= self.now) {
            self.ring();
        }
    }

    /// Takes the earliest timer. Its thread wakes, or else the timer moves on to the true deadline.
    fn ring(&mut self) {
        let Some((alarm, id)) = self.timers.pop().map(|timer| timer.0.parts()) else { return };
        let Some(thread) = self.threads.get(id).filter(|t| t.alarm == alarm) else { return };
        thread.alarm = NEVER;
        let deadline = thread.deadline;
        if deadline > self.now {
            return self.set_timer(deadline, id);
        }
        self.wake(id);
        self.threads.get(id).expect("woken just now").timed_out = true;
    }
}

fn saturating_nanos(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX)
}
