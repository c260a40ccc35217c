//! Groups failures into causes, one for each mistake, in memory that does not grow with the number
//! of runs.

mod code;
mod show;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use labtrace::labs::{self, Part, Subject};
use labtrace::plan_file::VALID_PLAN;
use labtrace::{Failure, Run, Severity};
use serde_json::{Value, json};

pub(crate) use self::code::quoted_lines;
pub(crate) use self::show::{show_causes, show_failure, show_next_steps};
use crate::plans;
use crate::process::Outcome;
use crate::terminal::warn;

/// The failures so far. Those with the same [`Key`] are a group.
#[derive(Default)]
pub(crate) struct Failures(BTreeMap<Key, Group>);

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    /// The runs have shown the mistake itself.
    Mistake(String),
    /// The rule's id, and what tells two mistakes against it apart: a service's lab, or a line.
    Rule(String, Option<String>),
}

#[derive(Clone)]
struct Group {
    /// The failure with the least to read: the shortest story, or else the run that is over soonest.
    shortest: Outcome,
    rules: BTreeSet<String>,
    runs_by_test: BTreeMap<String, u64>,
    /// The earliest part whose tests have failed in this way.
    first_seen: Option<&'static Part>,
    /// The different lists of rules that its failures may follow from, each with whether the run
    /// had rules postponed.
    follows: BTreeSet<(Vec<String>, bool)>,
}

/// One mistake: a group of failures, and the groups that only follow from it.
pub(crate) struct Cause {
    /// The failure that shows it best.
    pub shortest: Outcome,
    /// A short plan's breach of the same rule, if one was looked for and found.
    pub shrunk: Option<Outcome>,
    /// The part in which to fix it.
    pub part: Option<&'static Part>,
    /// The earliest part whose tests show it.
    pub first_seen: Option<&'static Part>,
    /// The rules that it has broken by itself, and all that it has.
    own_rules: BTreeSet<String>,
    rules: BTreeSet<String>,
    runs_by_test: BTreeMap<String, u64>,
}

impl Failures {
    /// Notes `outcome` if it is a failure.
    pub fn add(&mut self, outcome: &Outcome) {
        let (run, Some(failure)) = (&outcome.run, outcome.run.failure()) else { return };
        let part = part_of(&run.test);
        let group = self.0.entry(key_of(failure, part)).or_insert_with(|| Group {
            shortest: outcome.clone(),
            rules: BTreeSet::new(),
            runs_by_test: BTreeMap::new(),
            first_seen: part,
            follows: BTreeSet::new(),
        });
        group.rules.insert(failure.rule.clone());
        *group.runs_by_test.entry(run.test.clone()).or_default() += 1;
        group.first_seen = std::cmp::min_by_key(group.first_seen, part, |&it| position(it));
        group.follows.insert((failure.follows.clone(), !run.postponed.is_empty()));
        if order(run) < order(&group.shortest.run) {
            group.shortest = outcome.clone();
        }
    }

    /// The causes in the order of work: the earliest part first, and then the gravest.
    pub fn causes(&self) -> Vec<Cause> {
        let mut left: Vec<_> = self.0.values().map(|group| (group, Cause::of(group))).collect();
        left.sort_by_key(|(group, alone)| {
            let is_only_in_reruns = group.follows.iter().all(|&(_, is_rerun)| is_rerun);
            (
                position(group.first_seen),
                !alone.is_missing_code(),
                is_only_in_reruns,
                Reverse(alone.runs()),
            )
        });
        let mut causes: Vec<Cause> = Vec::new();
        while let Some(&(earliest, _)) = left.first() {
            let explained = |at: usize| Some((at, left[at].0.cause_among(causes.iter())?));
            if let Some((at, cause)) = (0..left.len()).find_map(explained) {
                causes[cause].take_in(left.remove(at).0);
                continue;
            }
            let is_root = |&at: &usize| {
                let others = left.iter().enumerate().filter(|it| it.0 != at).map(|it| &it.1.1);
                left[at].0.first_seen == earliest.first_seen
                    && left[at].0.cause_among(causes.iter().chain(others)).is_none()
            };
            // If those of the earliest part all follow from each other, the largest is their cause.
            let root = (0..left.len()).find(is_root).unwrap_or(0);
            causes.push(left.remove(root).1);
        }
        causes.sort_by_key(|cause| {
            let Failure { severity, part, unwritten, .. } = cause.failure();
            let taught_in = position(part.as_deref().and_then(Part::named));
            (position(cause.part), !unwritten, severity.unwrap_or(Severity::Stuck), taught_in)
        });
        causes
    }
}

impl Group {
    /// The position of the cause that explains most of its failures, if all are explained.
    fn cause_among<'a>(&self, causes: impl Iterator<Item = &'a Cause>) -> Option<usize> {
        let causes: Vec<_> =
            causes.enumerate().filter(|it| it.1.reaches(self.first_seen)).collect();
        let explains = |cause: &Cause, (follows, is_rerun): &(Vec<String>, bool)| {
            // A run that went on past a breach can show what follows from that breach's effects.
            let rules = if *is_rerun { &cause.rules } else { &cause.own_rules };
            follows.iter().any(|rule| rules.contains(rule)) || cause.is_missing_code()
        };
        let count = |cause| self.follows.iter().filter(|it| explains(cause, it)).count();
        let best = causes.iter().rev().max_by_key(|(_, cause)| count(cause))?;
        let is_explained = |it| causes.iter().any(|(_, cause)| explains(cause, it));
        self.follows.iter().all(is_explained).then_some(best.0)
    }
}

impl Cause {
    fn of(group: &Group) -> Self {
        let Group { shortest, rules, runs_by_test, first_seen, .. } = group.clone();
        let failure = failure_of(&shortest);
        let taught_in = failure.part.as_deref().and_then(Part::named);
        let is_found_by_a_service = failure.mistake.is_none()
            && taught_in.is_some_and(is_rafts)
            && !first_seen.is_some_and(is_rafts);
        let part = if is_found_by_a_service { taught_in } else { first_seen };
        let own_rules = rules.clone();
        Self { shortest, shrunk: None, part, first_seen, own_rules, rules, runs_by_test }
    }

    /// Whether it can be behind a failure that first shows in `part`. A mistake shows in its own
    /// part's tests, and one service's code does not run in another's tests.
    fn reaches(&self, part: Option<&Part>) -> bool {
        position(self.first_seen) <= position(part)
            && (self.part.is_some_and(is_rafts) || self.part.map(Part::lab) == part.map(Part::lab))
    }

    /// Whether it is missing code, without which its own part and the later ones cannot work.
    /// In a test or two, code may only seem to be missing, or be missing for a rare case.
    pub fn is_missing_code(&self) -> bool {
        self.failure().unwritten && self.runs() > 2 && !self.part.is_some_and(Part::is_optional)
    }

    fn take_in(&mut self, group: &Group) {
        self.rules.extend(group.rules.iter().cloned());
        for (test, runs) in &group.runs_by_test {
            *self.runs_by_test.entry(test.clone()).or_default() += runs;
        }
    }

    pub fn failure(&self) -> &Failure {
        failure_of(&self.shortest)
    }

    fn runs(&self) -> u64 {
        self.runs_by_test.values().sum()
    }

    /// The rules that it has broken beside the one that it is named after.
    fn other_rules(&self) -> Vec<&str> {
        self.rules.iter().map(String::as_str).filter(|&it| it != self.failure().rule).collect()
    }

    /// Writes the plan of the failure that is shown, if it has one.
    pub fn save_plan(&mut self, folder: &Path) {
        plans::save(&mut self.shortest, folder).unwrap_or_else(|error| warn(&error));
    }

    pub fn to_json(&self) -> Value {
        let failure = self.failure();
        let mut cause = outcome_to_json("shortest", &self.shortest);
        cause["rule"] = json!(failure.rule);
        cause["part"] = json!(self.part.map(|part| part.name));
        cause["severity"] = json!(failure.severity);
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

fn key_of(failure: &Failure, tested: Option<&Part>) -> Key {
    if let Some(mistake) = &failure.mistake {
        return Key::Mistake(mistake.clone());
    }
    let taught_in = failure.part.as_deref().and_then(Part::named);
    let detail = if failure.rule == VALID_PLAN {
        failure.source.clone()
    } else if failure.severity.is_none() {
        // An earlier release's tests name no mistakes, but a panic has its line.
        labtrace::places_in(&failure.message).next().map(Into::into)
    } else if taught_in.is_some_and(|part| !is_rafts(part)) {
        tested.map(|part| part.lab().title.into())
    } else {
        None
    };
    Key::Rule(failure.rule.clone(), detail)
}

fn failure_of(outcome: &Outcome) -> &Failure {
    outcome.run.failure().expect("only failures have causes")
}

/// A story adds nothing to a mistake that is named, but a panic's line is only where a mistake shows.
pub(crate) fn needs_a_story(failure: &Failure) -> bool {
    failure.rule == "no-panic" || (failure.mistake.is_none() && failure.rule != "not-written")
}

fn order(run: &Run) -> impl PartialOrd {
    // Missing code is best written in the parts' order.
    let is_named = !run.failure().is_some_and(needs_a_story);
    let steps = run.failure().and_then(|it| it.story.as_ref()).map(|story| story.steps.len());
    let (part, steps) = match is_named {
        true => (position(part_of(&run.test)), steps.unwrap_or(0)),
        false => (0, steps.unwrap_or(usize::MAX)),
    };
    (part, !run.postponed.is_empty(), steps, run.time, run.seed, &run.test)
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
