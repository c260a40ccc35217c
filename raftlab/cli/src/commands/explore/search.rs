//! One test's search, and the workers that hold it.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard};

use anyhow::Result;
use labtrace::{Task, TestInfo};

use crate::process::{Job, Outcome, Program, Runner};

/// A worker serves one test, as the corpora of all would not fit in its memory.
pub(super) struct Search<'a> {
    pub test: &'a TestInfo,
    program: &'a Program,
    /// The workers that are between two turns, with their seeds.
    idle: Mutex<Vec<(Runner<'a>, u64)>>,
    /// With an old seed, a new worker would only repeat the old one's plans.
    next_seed: AtomicU64,
    is_over: AtomicBool,
}

impl<'a> Search<'a> {
    pub fn new(program: &'a Program, test: &'a TestInfo, first_seed: u64) -> Self {
        let (idle, is_over) = Default::default();
        Self { test, program, idle, next_seed: first_seed.into(), is_over }
    }

    /// Has a worker spend one budget of steps.
    pub fn advance(&self) -> Result<Outcome> {
        let used = self.idle().pop();
        let (mut runner, seed) = used.unwrap_or_else(|| {
            (Runner::new(self.program, usize::MAX), self.next_seed.fetch_add(1, Ordering::Relaxed))
        });
        let outcome =
            runner.run(Job { task: &Task::Explore, ..Job::new(&self.test.name, seed) })?;
        if runner.has_worker() {
            self.idle().push((runner, seed));
        }
        Ok(outcome)
    }

    /// Gives it no more turns.
    pub fn end(&self) {
        self.is_over.store(true, Ordering::Relaxed);
        self.idle().clear();
    }

    pub fn is_over(&self) -> bool {
        self.is_over.load(Ordering::Relaxed)
    }

    fn idle(&self) -> MutexGuard<'_, Vec<(Runner<'a>, u64)>> {
        self.idle.lock().expect("nothing panics while it is held")
    }
}
