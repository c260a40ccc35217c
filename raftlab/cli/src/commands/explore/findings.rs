//! What the searches have done and found.

use std::time::Duration;

use labtrace::{Searched, TestInfo, Verdict};
use serde::Serialize;
use serde_json::json;

use crate::causes::{Cause, Failures, show_causes};
use crate::process::{self, Outcome};
use crate::terminal::{BAD, GOOD, counted, grouped, harmless, show};

/// One budget of steps that one worker has spent.
pub(super) struct Turn {
    /// The test's position.
    pub at: usize,
    pub took: Duration,
    pub outcome: Outcome,
}

pub(super) struct Findings {
    rows: Vec<Row>,
    first_seed: u64,
    /// The most seeds that one test's workers have used. They may wrap around.
    seeds: u64,
    failures: Failures,
}

/// One test's search.
#[derive(Default, Serialize)]
struct Row {
    test: String,
    verdict: Status,
    turns: u64,
    plans: u64,
    steps: u64,
    /// The most that one worker has reached. Workers reach many of the same, so a sum would flatter.
    states: u64,
    /// Seconds that workers have spent on it.
    busy: f64,
}

/// If two turns end differently, the one that is later in this list counts.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
enum Status {
    #[default]
    NotRun,
    Passed,
    NotApplicable,
    NotAttempted,
    Failed,
}

impl Findings {
    pub fn new(tests: &[&TestInfo], first_seed: u64) -> Self {
        let rows = tests.iter().map(|test| Row { test: test.name.clone(), ..Row::default() });
        Self { rows: rows.collect(), first_seed, seeds: 0, failures: Failures::default() }
    }

    /// Notes a turn. If it is the first to show that its test cannot search, returns a line on why.
    pub fn add(&mut self, Turn { at, took, outcome }: &Turn) -> Option<String> {
        let (row, run) = (&mut self.rows[*at], &outcome.run);
        let Searched { plans, steps, states } = run.searched.unwrap_or_default();
        row.turns += 1;
        row.plans += plans;
        row.steps += steps;
        row.states = row.states.max(states);
        row.busy += took.as_secs_f64();
        self.seeds = self.seeds.max(run.seed.wrapping_sub(self.first_seed) + 1);
        self.failures.add(outcome);
        let had_searched_on = row.verdict <= Status::Passed;
        row.verdict = row.verdict.max(match run.verdict {
            Verdict::Passed => Status::Passed,
            Verdict::Failed { .. } => Status::Failed,
            Verdict::NotApplicable { .. } => Status::NotApplicable,
            Verdict::NotAttempted { .. } => Status::NotAttempted,
        });
        (had_searched_on && row.is_dropped()).then(|| harmless(&run.to_string()))
    }

    /// How many tests have failed.
    pub fn failed(&self) -> u64 {
        self.rows.iter().filter(|row| row.verdict == Status::Failed).count() as u64
    }

    /// A line for each test that has not been dropped.
    pub fn table(&self) -> String {
        let width = self.rows.iter().map(|row| row.test.len()).max().unwrap_or(0);
        let line = |test: &str, [plans, rate, steps, states]: [String; 4], remark: &str| {
            format!("{test:<width$} {plans:>11} {rate:>8} {steps:>14} {states:>10}{remark}")
        };
        let heading = line("test", ["plans", "plans/s", "steps", "states"].map(Into::into), "");
        let rows = self.rows.iter().filter(|row| !row.is_dropped()).map(|row| {
            let figures = [row.plans, per_second(row.plans, row.busy), row.steps, row.states];
            let remark = if row.verdict == Status::Failed { "  FAILED" } else { "" };
            line(&row.test, figures.map(grouped), remark)
        });
        [heading].into_iter().chain(rows).collect::<Vec<_>>().join("\n")
    }

    /// The work of all workers together.
    pub fn progress(&self, elapsed: Duration) -> String {
        let sum = |figure: fn(&Row) -> u64| self.rows.iter().map(figure).sum::<u64>();
        let (plans, steps, states) = (sum(|r| r.plans), sum(|r| r.steps), sum(|r| r.states));
        let rate = grouped(per_second(plans, elapsed.as_secs_f64()));
        let (steps, states) = (counted(steps, "step"), counted(states, "state"));
        format!("{} in {elapsed:.1?} ({rate} a second), {steps}, {states}", counted(plans, "plan"))
    }

    pub fn show(&self, elapsed: Duration) {
        if !self.rows.iter().all(Row::is_dropped) {
            show(format_args!("\n{}", self.table()));
        }
        show_causes(&self.failures.causes(), false);
        let lead = if process::is_interrupted() { "Interrupted after " } else { "" };
        let seeds = match self.seeds() {
            Some([first, last]) if first == last => format!(" on seed {first}"),
            Some([first, last]) => format!(" on seeds {first} to {last}"),
            None => String::new(),
        };
        let verdict = match self.failed() {
            0 => format!("{GOOD}none failed{GOOD:#}"),
            failed => format!("{BAD}{} failed{BAD:#}", counted(failed, "test")),
        };
        show(format_args!("\n{lead}{}{seeds}: {verdict}", self.progress(elapsed)));
    }

    pub fn show_json(&self, elapsed: Duration) {
        let causes: Vec<_> = self.failures.causes().iter().map(Cause::to_json).collect();
        let results = json!({
            "version": labtrace::VERSION,
            "interrupted": process::is_interrupted(),
            "seeds": self.seeds(),
            "elapsed": elapsed.as_secs_f64(),
            "failed": self.failed(),
            "tests": self.rows,
            "causes": causes,
        });
        show(format_args!("{results:#}"));
    }

    fn seeds(&self) -> Option<[u64; 2]> {
        Some([self.first_seed, self.first_seed.wrapping_add(self.seeds.checked_sub(1)?)])
    }
}

impl Row {
    fn is_dropped(&self) -> bool {
        matches!(self.verdict, Status::NotApplicable | Status::NotAttempted)
    }
}

fn per_second(count: u64, seconds: f64) -> u64 {
    if seconds > 0.0 { (count as f64 / seconds).round() as u64 } else { 0 }
}
