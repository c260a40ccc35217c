//! Causes: one for each mistake, however many tests it fails.

mod code;
mod grouping;
mod reruns;
mod show;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use labtrace::labs::{self, Part, RAFT_CRATE, Subject};
use labtrace::{Failure, Run, Severity};
use serde_json::{Value, json};

pub use self::code::line_at;
pub(crate) use self::code::quoted_lines;
pub(crate) use self::grouping::Failures;
use self::grouping::{Key, key_of};
pub(crate) use self::reruns::look_past;
pub(crate) use self::show::{show_causes, show_failure, show_next_steps};
use crate::plans;
use crate::process::Outcome;
use crate::terminal::warn;

/// One mistake: a group of failures, and the groups that only follow from it.
pub struct Cause {
    /// The failure that shows it best.
    pub shortest: Outcome,
    /// A short plan's breach of the same rule, if one was looked for and found.
    pub shrunk: Option<Outcome>,
    /// The part in which to fix it.
    pub part: Option<&'static Part>,
    /// The earliest part whose tests show it.
    pub first_seen: Option<&'static Part>,
    /// How serious it is.
    pub severity: Severity,
    /// What it costs, if it was found in marking by causes.
    pub charge: Option<Charge>,
    /// That of its own group.
    key: Key,
    /// The rules that it has broken by itself, and all that it has.
    own_rules: BTreeSet<String>,
    rules: BTreeSet<String>,
    runs_by_test: BTreeMap<String, u64>,
}

/// The points that a cause has taken from a part.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Charge {
    /// The part.
    pub part: &'static Part,
    /// Its cost, or as much of that as the part had left.
    pub points: f64,
}

impl Cause {
    /// If `run` shows the mistake itself, how well it does. The least is the best.
    pub fn rank(&self, run: &Run) -> Option<impl Ord + use<>> {
        (key_of(run.failure()?, part_of(&run.test)) == self.key).then(|| order(run))
    }

    /// Whether it is a mistake in Raft that only a service's tests have shown.
    pub(crate) fn is_of_an_earlier_lab(&self) -> bool {
        let crates = labs::crates();
        let is_in_raft = |place: &&str| {
            place.split(['/', '\\']).find(|folder| crates.contains(folder)) == Some(RAFT_CRATE)
        };
        // A service's rule names Raft's lines too, as the evidence passes through them.
        let failure = self.failure();
        let is_of_any_code = failure.part.is_none() || failure.mistake.is_some();
        !self.first_seen.is_some_and(is_rafts)
            && (self.part.is_some_and(is_rafts)
                || (is_of_any_code && failure.places().first().is_some_and(is_in_raft)))
    }

    /// Whether it is missing code, without which its own part and the later ones cannot work.
    /// In a test or two, code may only seem to be missing, or be missing for a rare case.
    pub fn is_missing_code(&self) -> bool {
        self.failure().unwritten && self.runs() > 2 && !self.part.is_some_and(Part::is_optional)
    }

    /// The failure that shows it best.
    pub fn failure(&self) -> &Failure {
        failure_of(&self.shortest)
    }

    pub(crate) fn shows_in(&self, test: &str) -> bool {
        self.runs_by_test.contains_key(test)
    }

    pub(crate) fn runs(&self) -> u64 {
        self.runs_by_test.values().sum()
    }

    /// The rules that it has broken beside the one that it is named after.
    fn other_rules(&self) -> Vec<&str> {
        self.rules.iter().map(String::as_str).filter(|&it| it != self.failure().rule).collect()
    }

    /// Writes the plan of the failure that is shown, if it has one.
    pub(crate) fn save_plan(&mut self, folder: &Path) {
        plans::save(&mut self.shortest, folder).unwrap_or_else(|error| warn(&error));
    }

    pub(crate) fn to_json(&self) -> Value {
        let failure = self.failure();
        let mut cause = outcome_to_json("shortest", &self.shortest);
        cause["rule"] = json!(failure.rule);
        cause["part"] = json!(self.part.map(|part| part.name));
        cause["severity"] = json!(failure.severity.and(Some(self.severity)));
        cause["other_rules"] = json!(self.other_rules());
        cause["lines"] = json!(failure.places());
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

fn failure_of(outcome: &Outcome) -> &Failure {
    outcome.run.failure().expect("only failures have causes")
}

/// A story adds nothing to a mistake that is named, but a panic's line is only where a mistake shows.
pub(crate) fn needs_a_story(failure: &Failure) -> bool {
    failure.rule == "no-panic" || (failure.mistake.is_none() && failure.rule != "not-written")
}

fn order(run: &Run) -> impl Ord + use<> {
    // Missing code is best written in the parts' order.
    let is_named = !run.failure().is_some_and(needs_a_story);
    let steps = run.failure().and_then(|it| it.story.as_ref()).map(|story| story.steps.len());
    let (part, steps) = match is_named {
        true => (position(part_of(&run.test)), steps.unwrap_or(0)),
        false => (0, steps.unwrap_or(usize::MAX)),
    };
    // Times are not negative, so their bits are in the same order.
    (part, !run.postponed.is_empty(), steps, run.time.to_bits(), run.seed, run.test.clone())
}

fn part_of(test: &str) -> Option<&'static Part> {
    Part::named(test.rsplit('_').next()?)
}

/// Where `part` comes in the order of work. No part comes after all of them.
pub(crate) fn position(part: Option<&Part>) -> usize {
    labs::parts().position(|it| Some(it) == part).unwrap_or(usize::MAX)
}

fn is_rafts(part: &Part) -> bool {
    part.subject == Subject::Raft
}
