//! The scheduler's dealings with single nodes: their clocks, pauses and random streams.

use std::sync::Arc;
use std::time::Duration;

use rand::rngs::Xoshiro256PlusPlus;

use super::{Reach, STEP_COST, Scheduler};
use crate::sys::sim::coroutine::LOCKS_HELD;
use crate::sys::sim::hosts::{Clock, Host};
use crate::sys::sim::threads::{NEVER, Status, Thread, current_id};
use crate::sys::task::{Access, Control, NodeState, ThreadId, Watcher};

impl Scheduler {
    /// The time by the current thread's clock.
    pub fn own_time(&mut self) -> Duration {
        Duration::from_nanos(self.time_on(current_id()))
    }

    /// The current thread's random stream.
    pub fn own_rng(&mut self) -> &mut Xoshiro256PlusPlus {
        match self.threads.get(current_id()).and_then(|thread| thread.identity.node.as_ref()) {
            Some(node) => &mut self.hosts.of(node).rng,
            None => &mut self.user_rng,
        }
    }

    pub fn control(&mut self, node: &Arc<NodeState>, control: Control) {
        if node.has_crashed() || self.over {
            return;
        }
        self.is_controlled = true;
        let host = self.hosts.of(node);
        let is_there = |thread: &&mut Thread| {
            thread.identity.node.as_ref().is_some_and(|own| Arc::ptr_eq(own, node))
        };
        match control {
            Control::Pause => host.is_paused = true,
            Control::Watch(watcher) => {
                self.watched += usize::from(watcher.is_some());
                self.watched -=
                    usize::from(std::mem::replace(&mut host.watcher, watcher).is_some());
            }
            Control::Resume => {
                host.is_paused = false;
                for id in host.held.drain(..) {
                    let thread =
                        self.threads.get(id).filter(|it| matches!(it.status, Status::Held));
                    if let Some(thread) = thread {
                        thread.status = Status::Runnable;
                        self.runnable.push(id);
                    }
                }
            }
            Control::ClockRate(rate) => {
                host.clock.set_rate(rate, self.now);
                let timed = self.threads.iter_mut().filter(is_there);
                let timed = timed.map(|thread| (thread.own_deadline, thread.id));
                for (deadline, id) in timed.filter(|&(at, _)| at != NEVER).collect::<Vec<_>>() {
                    self.set_own_timer(deadline, id);
                }
            }
        }
    }

    /// The time by the clock of thread `id`, in nanoseconds.
    #[inline]
    pub(super) fn time_on(&mut self, id: ThreadId) -> u64 {
        let now = self.now;
        self.clock_of(id).map_or(now, |clock| clock.read(now))
    }

    /// Has thread `id` woken when its own clock reaches `deadline`.
    #[inline]
    pub(super) fn set_own_timer(&mut self, deadline: u64, id: ThreadId) {
        let now = self.now;
        self.threads.get(id).expect("only a live thread has a deadline").own_deadline = deadline;
        let due = self.clock_of(id).map_or(deadline, |clock| clock.reaches(deadline, now));
        self.set_timer(due, id);
    }

    /// Counts a step against the current thread's node, and says whether the thread must stand still.
    pub(super) fn is_held_at_step(&mut self, reach: Reach) -> bool {
        let thread = self.threads.get(current_id()).expect("only a simulated thread can ask");
        let Some(host) = self.hosts.find(thread.identity.node.as_ref()) else { return false };
        host.clock.spend(STEP_COST);
        let Thread { id, identity, last_step, busy_steps, .. } = &*thread;
        let is_picked = |watcher: &mut Watcher| {
            let (name, spawned_at) = (identity.name, identity.spawned_at);
            watcher(&Access {
                thread: *id,
                name,
                spawned_at,
                at: last_step,
                steps_since_waiting: *busy_steps,
                holds_a_lock: LOCKS_HELD.get() > 0,
            })
        };
        let is_held = host.is_paused
            || (reach == Reach::Shared && host.watcher.as_mut().is_some_and(is_picked));
        if is_held {
            host.held.push(thread.id);
            thread.status = Status::Held;
        }
        is_held
    }

    pub(super) fn hold_if_paused(&mut self, id: ThreadId) -> bool {
        let Some(thread) = self.threads.get(id).filter(|thread| !thread.stopped) else {
            return false;
        };
        let Some(host) =
            self.hosts.find(thread.identity.node.as_ref()).filter(|host| host.is_paused)
        else {
            return false;
        };
        host.held.push(id);
        thread.status = Status::Held;
        true
    }

    #[inline]
    fn clock_of(&mut self, id: ThreadId) -> Option<Clock> {
        if self.is_controlled { self.host_of(id).map(|host| host.clock) } else { None }
    }

    #[inline]
    fn host_of(&mut self, id: ThreadId) -> Option<&mut Host> {
        self.hosts.find(self.threads.get(id)?.identity.node.as_ref())
    }
}
