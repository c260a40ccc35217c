//! Adds timelines, plans and a story to the failures that are shown.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, anyhow};
use labtrace::{Runtime, Task, TestInfo};

use super::runs::Runs;
use crate::causes::{Cause, needs_a_story};
use crate::commands::shrink;
use crate::plans;
use crate::process::{self, Died, Interrupted, Outcome};
use crate::terminal::warn;
use crate::timeline::{self, MAX_PAGE_BYTES, PAGE_EVENTS, Timeline};

/// One command writes at most 50 MB of timelines. The first cause's story may take one page more.
const MOST_BYTES: usize = 50_000_000 - MAX_PAGE_BYTES;

pub(super) struct Details<'a> {
    pub runs: Runs<'a>,
    pub tests: &'a [&'a TestInfo],
    pub timelines: &'a Path,
    pub plans: &'a Path,
}

impl Details<'_> {
    /// Writes the plan and the timeline of each cause, and then of each failure among `others`.
    pub fn draw<'a>(
        &self,
        causes: &'a mut [Cause],
        others: impl Iterator<Item = &'a mut Outcome>,
    ) -> Result<()> {
        for test in self.tests {
            // An earlier run's page would mislead.
            let _ = fs::remove_file(self.page_of(&test.name, None));
        }
        let mut failures: Vec<_> = causes.iter_mut().map(|cause| &mut cause.shortest).collect();
        for other in others.filter(|it| it.run.failure().is_some()) {
            let is_it = |it: &&mut Outcome| self.page(it) == self.page(other);
            if !failures.iter().any(is_it) {
                failures.push(other);
            }
        }
        let (room, mut left_out) = (AtomicUsize::new(MOST_BYTES), 0);
        process::in_parallel(
            self.runs.threads,
            failures.into_iter(),
            || |outcome| self.draw_one(outcome, &room),
            |has_fitted| left_out += usize::from(!has_fitted),
        )?;
        if left_out > 0 {
            warn(&anyhow!("to save space, {left_out} timelines are left out; try `replay --html`"));
        }
        Ok(())
    }

    /// Returns whether there was `room` for the page.
    fn draw_one(&self, outcome: &mut Outcome, room: &AtomicUsize) -> Result<bool> {
        plans::save(outcome, self.plans).unwrap_or_else(|error| warn(&error));
        if room.load(Ordering::Relaxed) == 0 {
            return Ok(false);
        }
        // An endless loop would take as long again.
        if !outcome.is_spent {
            let program = self.runs.program;
            warn_of_death(timeline::add_trace(outcome, program, &Task::Test, PAGE_EVENTS))?;
        }
        let page = Timeline::of(self.test_of(outcome), outcome).with_code().to_page()?;
        outcome.trace = None;
        let take = |left: usize| Some(left.saturating_sub(page.len()));
        let before = room.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take);
        if before.is_ok_and(|left| left < page.len()) {
            return Ok(false);
        }
        let path = self.page(outcome);
        match timeline::write(&path, &page) {
            Ok(()) => outcome.timeline = Some(path),
            Err(error) => warn(&error),
        }
        Ok(true)
    }

    /// Looks once for a short plan, if `cause` has only long failures.
    pub fn add_story(&self, cause: &mut Cause) -> Result<()> {
        let program = self.runs.program;
        if !needs_a_story(cause.failure()) {
            return Ok(());
        }
        cause.shrunk = match warn_of_death(shrink::find_plan(program, &cause.shortest)) {
            Err(error) if error.is::<Interrupted>() => None,
            found => found?,
        };
        if let Some(shrunk) = &mut cause.shrunk {
            plans::save_and_draw(shrunk, self.test_of(&cause.shortest), program, self.plans);
        }
        Ok(())
    }

    fn test_of(&self, outcome: &Outcome) -> &TestInfo {
        let test = self.tests.iter().find(|test| test.name == outcome.run.test);
        test.unwrap_or(&self.tests[0])
    }

    fn page(&self, Outcome { run, .. }: &Outcome) -> PathBuf {
        let is_rerun = run.postponed != self.runs.job.postponed;
        self.page_of(&run.test, is_rerun.then_some(run.postponed.len()))
    }

    /// A test that was run again has a page for each number of rules that were `postponed`.
    fn page_of(&self, test: &str, postponed: Option<usize>) -> PathBuf {
        let real = if self.runs.job.runtime == Runtime::Sim { "" } else { "-real" };
        let postponed = postponed.map_or(String::new(), |count| format!("-postponed-{count}"));
        self.timelines.join(format!("{test}-seed-{}{real}{postponed}.html", self.runs.job.seed))
    }
}

/// The tests' results are still worth showing if a worker dies while it adds detail to them.
fn warn_of_death<T: Default>(result: Result<T>) -> Result<T> {
    match result {
        Err(error) if error.is::<Died>() => {
            warn(&error);
            Ok(T::default())
        }
        result => result,
    }
}
