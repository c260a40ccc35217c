//! Places at which a node's threads can be made to wait until a plan lets them go on.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};

use labrt::channel::{self, Sender};
use parking_lot::Mutex;
use persister::Phase;

#[derive(Default)]
pub(crate) struct Gates {
    /// Between the service's receipt of a message and its use of it.
    pub service: Gate,
    before_write: Gate,
    after_write: Gate,
    /// While snapshots are kept from Raft, it has a place for the service's latest.
    withheld: Mutex<Option<Option<HandOver>>>,
    is_held_up: AtomicBool,
}

/// Gives a snapshot to Raft.
pub(crate) type HandOver = Box<dyn FnOnce() + Send>;

impl Gates {
    /// Returns the latest snapshot that was kept from Raft.
    pub fn open(&self) -> Option<HandOver> {
        [&self.service, &self.before_write, &self.after_write].into_iter().for_each(Gate::open);
        self.is_held_up.store(false, Ordering::SeqCst);
        self.withheld.lock().take().flatten()
    }

    /// A pause or a stall begins, which lasts until the gates are opened.
    pub fn note_held_up(&self) {
        self.is_held_up.store(true, Ordering::SeqCst);
    }

    pub fn is_held_up(&self) -> bool {
        self.is_held_up.load(Ordering::SeqCst)
    }

    pub fn withhold_snapshots(&self) {
        self.withheld.lock().get_or_insert_default();
    }

    /// Calls `hand_over`, unless snapshots are withheld.
    pub fn pass_snapshot(&self, hand_over: impl FnOnce() + Send + 'static) {
        let mut withheld = self.withheld.lock();
        let Some(latest) = &mut *withheld else {
            drop(withheld);
            return hand_over();
        };
        *latest = Some(Box::new(hand_over));
    }

    pub fn write(&self, phase: Phase) -> &Gate {
        if phase == Phase::Before { &self.before_write } else { &self.after_write }
    }
}

/// While it is closed, it holds a way to wake each thread that waits, the earliest first.
#[derive(Default)]
pub(crate) struct Gate(Mutex<Option<VecDeque<Sender<()>>>>);

impl Gate {
    /// Waits if the gate is closed.
    #[track_caller]
    pub fn pass(&self) {
        let mut gate = self.0.lock();
        let Some(waiting) = &mut *gate else { return };
        let (leave, wait) = channel::bounded(0);
        waiting.push_back(leave);
        drop(gate);
        // The sender is dropped, and never used.
        let _ = wait.recv();
    }

    pub fn close(&self) {
        self.0.lock().get_or_insert_default();
    }

    fn open(&self) {
        let _waiting = self.0.lock().take();
    }

    pub fn waiting(&self) -> usize {
        self.0.lock().as_ref().map_or(0, VecDeque::len)
    }

    /// Lets the thread at `position` among those that wait go on.
    pub fn admit(&self, position: usize) {
        let _admitted = self.0.lock().as_mut().and_then(|waiting| waiting.remove(position));
    }
}
