//! Groups failures by cause, in memory that does not grow with the number of runs.

use std::collections::BTreeMap;
use std::path::Path;

use labtrace::plan_file::VALID_PLAN;
use labtrace::{Failure, Run};
use serde_json::{Value, json};

use crate::plans;
use crate::process::Outcome;
use crate::terminal::{BAD, BOLD, QUOTED, counted, harmless, show, warn};

const TESTS_NAMED: usize = 8;

/// Failures have one cause if they break the same rule, at the same line if they name one.
#[derive(Default)]
pub(crate) struct Causes(BTreeMap<(String, Option<String>), Cause>);

pub(crate) struct Cause {
    /// The failure with the least to read: the shortest story, or else the run that is over soonest.
    pub shortest: Outcome,
    /// A short plan's breach of the same rule, if one was looked for and found.
    pub shrunk: Option<Outcome>,
    runs_by_test: BTreeMap<String, u64>,
}

impl Causes {
    /// Notes `outcome` if it is a failure.
    pub fn add(&mut self, outcome: &Outcome) {
        let Some(failure) = outcome.run.failure() else { return };
        let cause =
            self.0.entry((failure.rule.clone(), source_line(failure))).or_insert_with(|| Cause {
                shortest: outcome.clone(),
                shrunk: None,
                runs_by_test: BTreeMap::new(),
            });
        *cause.runs_by_test.entry(outcome.run.test.clone()).or_default() += 1;
        if order(&outcome.run) < order(&cause.shortest.run) {
            cause.shortest = outcome.clone();
        }
    }

    /// The earliest part comes first, as its mistakes may be behind the later ones'.
    pub fn sorted(&self) -> Vec<&Cause> {
        let mut causes: Vec<&Cause> = self.0.values().collect();
        causes.sort_by_key(|cause| cause.earliest_part());
        causes
    }

    /// The one that is shown first.
    pub fn first(&mut self) -> Option<&mut Cause> {
        self.0.values_mut().min_by(|a, b| a.earliest_part().cmp(&b.earliest_part()))
    }

    /// Writes the plans of the failures that are shown.
    pub fn save_plans(&mut self, folder: &Path) {
        for cause in self.0.values_mut() {
            plans::save(&mut cause.shortest, folder).unwrap_or_else(|error| warn(&error));
        }
    }

    pub fn show(&self) {
        self.sorted().into_iter().for_each(Cause::show);
    }
}

impl Cause {
    fn runs(&self) -> u64 {
        self.runs_by_test.values().sum()
    }

    fn earliest_part(&self) -> Option<&str> {
        self.runs_by_test.keys().map(|test| part_of(test)).min()
    }

    fn failure(&self) -> &Failure {
        self.shortest.run.failure().expect("only failures have causes")
    }

    fn show(&self) {
        let (rule, runs) = (&self.failure().rule, self.runs());
        show(format_args!("\n{BAD}── {rule}: {}{BAD:#}", counted(runs, "failure")));
        if runs > 1 {
            show(format_args!("in {}", self.tests_in_words()));
        }
        if let Some(shrunk) = &self.shrunk {
            let story = shrunk.run.explanation().unwrap_or_default();
            show(format_args!("A short plan breaks this rule too:\n\n{}", harmless(&story)));
            show_next_steps(shrunk, "");
            show(if runs > 1 { "\nThe shortest of the tests' own:" } else { "\nThe test's own:" });
        } else if runs > 1 {
            show("The shortest:");
        }
        show_failure(&self.shortest);
        show_next_steps(&self.shortest, if runs > 1 { " (the others' are beside it)" } else { "" });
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
        let mut cause = outcome_to_json("shortest", &self.shortest);
        cause["rule"] = json!(self.failure().rule);
        cause["failures"] = json!(self.runs());
        cause["tests"] = json!(self.runs_by_test);
        cause["shrunk"] = json!(self.shrunk.as_ref().map(|it| outcome_to_json("run", it)));
        cause
    }
}

fn outcome_to_json(run_field: &str, outcome: &Outcome) -> Value {
    json!({
        run_field: outcome.run,
        "output": outcome.output,
        "timeline": outcome.timeline.as_deref().map(Path::to_string_lossy),
        "plan_file": outcome.plan_file.as_deref().map(Path::to_string_lossy),
        "replay": outcome.command(),
        "keep": plans::keep_command(outcome),
    })
}

/// Shows how to replay a failure and to keep it, and where its timeline is, with an `aside` on that.
pub(crate) fn show_next_steps(outcome: &Outcome, aside: &str) {
    show(format_args!("\n{BOLD}{}{BOLD:#}", outcome.advice()));
    if let Some(keep) = plans::keep_command(outcome) {
        show(format_args!("{BOLD}Keep: {keep}{BOLD:#}"));
    }
    if let Some(page) = &outcome.timeline {
        show(format_args!("{BOLD}Timeline: {}{BOLD:#}{aside}", page.display()));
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

fn order(run: &Run) -> (usize, f64, u64, &str) {
    // Code that is not written has no story worth reading.
    let failure = run.failure().filter(|failure| failure.rule != "not-written");
    let story = failure.and_then(|failure| failure.story.as_ref());
    (story.map_or(usize::MAX, |story| story.steps.len()), run.time, run.seed, &run.test)
}

fn part_of(test: &str) -> &str {
    test.rsplit('_').next().unwrap_or(test)
}

/// The first place in the message that looks like `src/lib.rs:12:5`, or the file that is no plan.
fn source_line(failure: &Failure) -> Option<String> {
    if failure.rule == VALID_PLAN {
        return failure.source.clone();
    }
    let place = failure.message.split_whitespace().find(|word| word.contains(".rs:"))?;
    Some(place.trim_end_matches([':', ',', '.']).to_owned())
}
