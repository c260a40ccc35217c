//! What the simulator shows of itself to those who cannot ask the scheduler: the watchdog and the
//! fault handler. A step or a switch costs two plain stores here.

use std::path::PathBuf;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use crossbeam::atomic::AtomicCell;
use parking_lot::Mutex;

use super::threads::{Thread, slot};
use crate::sys::run::failure::Failure;
use crate::sys::task::{Identity, Place};

pub(super) struct Progress {
    now: AtomicU64,
    running_slot: AtomicUsize,
    last_step: AtomicCell<Place>,
    /// The latest thread in each slot of the thread table.
    identities: Mutex<Vec<Identity>>,
    failure: OnceLock<Failure>,
    /// The simulator's OS thread under `/proc`, where there is one.
    pub proc_entry: OnceLock<PathBuf>,
    /// The clock of that thread's processor time, for a process that may not read `/proc`.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    pub cpu_clock: OnceLock<libc::clockid_t>,
}

impl Progress {
    pub fn new(started_at: Place) -> Self {
        Self {
            now: AtomicU64::new(0),
            running_slot: AtomicUsize::new(0),
            last_step: AtomicCell::new(started_at),
            identities: Mutex::default(),
            failure: OnceLock::new(),
            proc_entry: OnceLock::new(),
            #[cfg(all(target_os = "linux", target_env = "gnu"))]
            cpu_clock: OnceLock::new(),
        }
    }

    pub fn register(&self, thread: &Thread) {
        let mut identities = self.identities.lock();
        match identities.get_mut(slot(thread.id)) {
            Some(entry) => *entry = thread.identity.clone(),
            None => identities.push(thread.identity.clone()),
        }
    }

    #[inline]
    pub fn switch_to(&self, thread: &Thread) {
        self.running_slot.store(slot(thread.id), Ordering::Relaxed);
        self.last_step.store(thread.last_step);
    }

    #[inline]
    pub fn record_step(&self, now: u64, at: Place) {
        self.now.store(now, Ordering::Relaxed);
        self.last_step.store(at);
    }

    /// The virtual time of the latest step, in nanoseconds.
    pub fn last_step_time(&self) -> u64 {
        self.now.load(Ordering::Relaxed)
    }

    /// The running thread, and where it last called labrt. Neither blocks nor allocates.
    pub fn running(&self) -> Option<(Identity, Place)> {
        let identities = self.identities.try_lock()?;
        let thread = identities.get(self.running_slot.load(Ordering::Relaxed))?;
        Some((thread.clone(), self.last_step.load()))
    }

    /// Keeps the first failure. Later ones tend to be its consequences.
    pub fn report(&self, failure: Failure) {
        self.failure.get_or_init(|| failure);
    }

    pub fn outcome(&self) -> Result<(), Failure> {
        self.failure.get().cloned().map_or(Ok(()), Err)
    }
}
