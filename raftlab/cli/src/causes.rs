//! Groups failures by cause, in memory that does not grow with the number of runs.

use std::collections::BTreeMap;
use std::path::Path;

use labtrace::{Failure, Run};
use serde_json::{Value, json};

use crate::process::Outcome;
use crate::terminal::{BAD, BOLD, QUOTED, counted, harmless, show};

const TESTS_NAMED: usize = 8;

/// Failures have one cause if they break the same rule, at the same line if they name one.
#[derive(Default)]
pub(crate) struct Causes(BTreeMap<(String, Option<String>), Cause>);

pub(crate) struct Cause {
    /// The failing run that is over soonest, which has the least to read.
    pub shortest: Outcome,
    runs_by_test: BTreeMap<String, u64>,
}

impl Causes {
    /// Notes `outcome` if it is a failure.
    pub fn add(&mut self, outcome: &Outcome) {
        let Some(failure) = outcome.run.failure() else { return };
        let cause = self
            .0
            .entry((failure.rule.clone(), source_line(failure)))
            .or_insert_with(|| Cause { shortest: outcome.clone(), runs_by_test: BTreeMap::new() });
        *cause.runs_by_test.entry(outcome.run.test.clone()).or_default() += 1;
        if order(&outcome.run) < order(&cause.shortest.run) {
            cause.shortest = outcome.clone();
        }
    }

    /// The earliest part comes first, as its mistakes may be behind the later ones'.
    pub fn sorted(&self) -> Vec<&Cause> {
        let mut causes: Vec<&Cause> = self.0.values().collect();
        causes.sort_by_key(|cause| cause.runs_by_test.keys().map(|test| part_of(test)).min());
        causes
    }

    pub fn show(&self) {
        self.sorted().into_iter().for_each(Cause::show);
    }
}

impl Cause {
    fn runs(&self) -> u64 {
        self.runs_by_test.values().sum()
    }

    fn failure(&self) -> &Failure {
        self.shortest.run.failure().expect("only failures have causes")
    }

    fn show(&self) {
        let (rule, runs) = (&self.failure().rule, self.runs());
        show(format_args!("\n{BAD}── {rule}: {}{BAD:#}", counted(runs, "failure")));
        if runs > 1 {
            show(format_args!("in {}\nThe shortest:", self.tests_in_words()));
        }
        show_failure(&self.shortest);
        show(format_args!("\n{BOLD}{}{BOLD:#}", self.shortest.advice()));
        if let Some(page) = &self.shortest.timeline {
            let others = if runs > 1 { " (the others' are beside it)" } else { "" };
            show(format_args!("{BOLD}Timeline: {}{BOLD:#}{others}", page.display()));
        }
    }

    fn tests_in_words(&self) -> String {
        let mut tests: Vec<_> = self.runs_by_test.iter().collect();
        tests.sort_by_key(|(test, _)| part_of(test));
        let named = tests.iter().take(TESTS_NAMED).map(|&(test, &runs)| match runs {
            1 => test.clone(),
            _ => format!("{test} ×{runs}"),
        });
        let named = named.collect::<Vec<_>>().join(", ");
        match tests.len().saturating_sub(TESTS_NAMED) {
            0 => named,
            more => format!("{named} and {more} more"),
        }
    }

    pub fn to_json(&self) -> Value {
        json!({
            "rule": self.failure().rule,
            "failures": self.runs(),
            "tests": self.runs_by_test,
            "shortest": self.shortest.run,
            "output": self.shortest.output,
            "timeline": self.shortest.timeline.as_deref().map(Path::to_string_lossy),
            "replay": self.shortest.command(),
        })
    }
}

/// Shows a run's line, why it failed if it did, what it printed, and where its test is.
pub(crate) fn show_failure(Outcome { run, output, .. }: &Outcome) {
    show(run);
    if let Some(explanation) = run.explanation() {
        show(format_args!("\n{}", harmless(&explanation)));
    }
    if !output.is_empty() {
        show(format_args!("\nIt printed:\n{QUOTED}{}{QUOTED:#}", harmless(output.trim_end())));
    }
    if let Some(whereabouts) = run.whereabouts() {
        show(format_args!("\n{}", harmless(&whereabouts)));
    }
}

fn order(run: &Run) -> (f64, u64, &str) {
    (run.time, run.seed, &run.test)
}

fn part_of(test: &str) -> &str {
    test.rsplit('_').next().unwrap_or(test)
}

/// The first place in the message that looks like `src/lib.rs:12:5`.
fn source_line(failure: &Failure) -> Option<String> {
    let place = failure.message.split_whitespace().find(|word| word.contains(".rs:"))?;
    Some(place.trim_end_matches([':', ',', '.']).to_owned())
}
