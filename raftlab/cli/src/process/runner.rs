//! Uses a worker for as long as it is fit.

use anyhow::Result;
use labtrace::Task;

use super::{Job, Outcome, Program, Worker};

/// A worker that searches is to stay under 100 MB, and can only be replaced between two budgets.
const SEARCH_MEMORY: u64 = 90_000_000;

/// Makes runs one after another, and starts a new worker whenever it needs one.
pub struct Runner<'a> {
    program: &'a Program,
    runs_per_worker: usize,
    worker: Option<(Worker, usize)>,
}

impl<'a> Runner<'a> {
    /// With one run for each worker, no global variable of a solution can outlive a run.
    pub fn new(program: &'a Program, runs_per_worker: usize) -> Self {
        Self { program, runs_per_worker, worker: None }
    }

    /// Whether the last run has left its worker fit for the next.
    pub(crate) fn has_worker(&self) -> bool {
        self.worker.is_some()
    }

    /// Makes one run.
    pub fn run(&mut self, job: Job<'_>) -> Result<Outcome> {
        let (mut worker, runs) = match self.worker.take() {
            Some(used) => used,
            None => (Worker::start(self.program)?, 0),
        };
        let outcome = worker.run(job)?;
        // A solution that leaks a little in each run must not be blamed for the sum.
        let bound = match job.task {
            Task::Explore => Some(SEARCH_MEMORY),
            _ => (runs % 16 == 15).then_some(self.program.limits.memory / 8),
        };
        let is_bloated = || bound.is_some_and(|bound| worker.memory() > Some(bound));
        if !outcome.is_spent && runs + 1 < self.runs_per_worker && !is_bloated() {
            self.worker = Some((worker, runs + 1));
        }
        Ok(outcome)
    }
}
