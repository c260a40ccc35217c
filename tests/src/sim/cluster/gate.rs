//! Places at which a node's threads can be made to wait until a plan lets them go on.

use std::collections::VecDeque;

use labrt::channel::{self, Sender};
use parking_lot::Mutex;
use persister::Phase;

#[derive(Default)]
pub(crate) struct Gates {
    /// Between the service's receipt of a message and its use of it.
    pub service: Gate,
    before_write: Gate,
    after_write: Gate,
}

impl Gates {
    pub fn open(&self) {
        [&self.service, &self.before_write, &self.after_write].into_iter().for_each(Gate::open);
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
