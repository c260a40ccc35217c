//! The table of simulated threads.

use std::cell::Cell;

use crate::sys::task::{Body, Identity, NOBODY, Origin, Place, ThreadId};
use crate::sys::wait::Wait;

/// An id is a serial number above a slot, so a reused slot never answers to an old id.
const SLOT_BITS: u32 = 20;

/// A time beyond the clock's range.
pub(super) const NEVER: u64 = u64::MAX;

thread_local! {
    /// The simulated thread that is running on this OS thread.
    pub(super) static CURRENT: Cell<ThreadId> = const { Cell::new(NOBODY) };
}

#[inline]
pub(crate) fn current_id() -> ThreadId {
    CURRENT.get()
}

#[inline]
pub(crate) fn is_active() -> bool {
    current_id() != NOBODY
}

pub(super) struct Thread {
    pub id: ThreadId,
    pub identity: Identity,
    /// `None` once it has started. Until then it takes no stack.
    pub body: Option<Body>,
    pub status: Status,
    /// Where it last called labrt, or else where it was spawned.
    pub last_step: Place,
    /// The line that the harness gives as the source of what the thread does next.
    pub origin: Origin,
    /// Its latest wait for anything but a lock.
    pub last_rest: Option<Rest>,
    /// Counts the thread's pauses, so that a ticket left in a queue by an earlier one is ignored.
    pub pauses: u64,
    /// When the current pause ends by itself.
    pub deadline: u64,
    /// The same by its node's clock, if that is what it waits for.
    pub own_deadline: u64,
    /// When the thread's timer rings, which is no later than `deadline`. Most timed waits end
    /// early, so the timer is left running for the next one rather than set anew.
    pub alarm: u64,
    pub timed_out: bool,
    /// Steps since the thread last blocked.
    pub busy_steps: u64,
    /// Steps since it began.
    pub steps: u64,
    pub preemptible: bool,
    /// Its node has crashed, or the run is over.
    pub stopped: bool,
    pub unwinding: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Rest {
    pub wait: Wait,
    /// By the thread's own clock.
    pub began: u64,
    /// By the run's clock, or `NEVER` while it lasts.
    pub ended: u64,
}

#[derive(Clone, Copy)]
pub(super) enum Status {
    Runnable,
    /// Waits for its time to start.
    Scheduled,
    /// Has just been spawned, or waits until no other thread can run.
    Delayed,
    /// Could run, but is kept off the processor for a moment.
    Stalled,
    /// Could run, but not until its node is resumed.
    Held,
    Blocked {
        wait: Wait,
        since: u64,
        has_deadline: bool,
    },
}

impl Thread {
    /// Whether the thread is running its destructors. It is not if it caught the unwinding.
    pub fn is_unwinding(&self) -> bool {
        self.unwinding && std::thread::panicking()
    }

    /// Whether the caller must now unwind. To do so from within a destructor would abort.
    #[inline]
    pub fn begin_unwinding_if_stopped(&mut self) -> bool {
        let begins = self.stopped && !self.is_unwinding();
        if begins {
            self.unwinding = true;
        }
        begins
    }
}

#[derive(Default)]
pub(super) struct Threads {
    slots: Vec<Option<Thread>>,
    free_slots: Vec<usize>,
    spawned: u64,
    current_slot: usize,
}

pub(super) fn slot(id: ThreadId) -> usize {
    (id & ((1 << SLOT_BITS) - 1)) as usize
}

impl Threads {
    pub fn insert(&mut self, identity: Identity, body: Body) -> &mut Thread {
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() - 1
        });
        self.spawned += 1;
        identity.node.iter().for_each(|node| node.thread_began());
        self.slots[slot].insert(Thread {
            id: self.spawned << SLOT_BITS | slot as u64,
            stopped: identity.node_has_crashed(),
            last_step: identity.spawned_at,
            identity,
            body: Some(body),
            status: Status::Delayed,
            pauses: 0,
            deadline: NEVER,
            own_deadline: NEVER,
            alarm: NEVER,
            timed_out: false,
            busy_steps: 0,
            steps: 0,
            origin: Origin::default(),
            last_rest: None,
            preemptible: true,
            unwinding: false,
        })
    }

    pub fn remove(&mut self, id: ThreadId) {
        let thread = self.slots[slot(id)].take().expect("a thread ends once");
        thread.identity.node.iter().for_each(|node| node.thread_ended());
        self.free_slots.push(slot(id));
    }

    #[inline]
    pub fn get(&mut self, id: ThreadId) -> Option<&mut Thread> {
        self.slots.get_mut(slot(id))?.as_mut().filter(|thread| thread.id == id)
    }

    pub fn make_current(&mut self, id: ThreadId) -> Option<&mut Thread> {
        self.current_slot = slot(id);
        self.get(id)
    }

    #[inline(always)]
    pub fn current(&mut self) -> &mut Thread {
        self.slots[self.current_slot].as_mut().expect("only a simulated thread can ask")
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.free_slots.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Thread> {
        self.slots.iter().flatten()
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Thread> {
        self.slots.iter_mut().flatten()
    }
}
