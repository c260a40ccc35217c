//! Groups failures into causes, one for each mistake, in memory that does not grow with the number
//! of runs.

mod code;
mod reruns;
mod show;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use labtrace::labs::{self, Part, RAFT_CRATE, Subject};
use labtrace::plan_file::VALID_PLAN;
use labtrace::{Failure, Run, Severity};
use serde_json::{Value, json};

pub use self::code::line_at;
pub(crate) use self::code::quoted_lines;
pub(crate) use self::reruns::look_past;
pub(crate) use self::show::{show_causes, show_failure, show_next_steps};
use crate::plans;
use crate::process::Outcome;
use crate::terminal::warn;

/// The failures so far. Those with the same [`Key`] are a group.
#[derive(Default)]
pub(crate) struct Failures {
    groups: BTreeMap<Key, Group>,
    /// The parts whose main job was seen to be done, so that no missing code keeps them from working.
    working: BTreeSet<&'static str>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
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
    /// That of its gravest failure.
    severity: Severity,
    rules: BTreeSet<String>,
    runs_by_test: BTreeMap<String, u64>,
    /// The earliest part whose tests have failed in this way.
    first_seen: Option<&'static Part>,
    /// How many of its failures came about in each way.
    sightings: BTreeMap<Sighting, usize>,
}

/// How one failure came about, as far as that tells whether it follows from another.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Sighting {
    /// The name of its test's part.
    part: Option<&'static str>,
    /// The rules that it may follow from.
    follows: Vec<String>,
    /// Whether the run had rules postponed.
    is_rerun: bool,
    is_search: bool,
    /// Whether it has only passed a limit on the whole run.
    is_too_long: bool,
}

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

impl Failures {
    /// Notes a run, whether it has failed or not.
    pub fn add(&mut self, outcome: &Outcome) {
        let (run, part) = (&outcome.run, part_of(&outcome.run.test));
        if let Some(part) = part.filter(|it| run.passed() && it.is_main_test(&run.test)) {
            self.note_main_job(part);
        }
        let Some(failure) = run.failure() else { return };
        let severity = failure.severity.unwrap_or(Severity::Stuck);
        let group = self.groups.entry(key_of(failure, part)).or_insert_with(|| Group {
            shortest: outcome.clone(),
            severity,
            rules: BTreeSet::new(),
            runs_by_test: BTreeMap::new(),
            first_seen: part,
            sightings: BTreeMap::new(),
        });
        group.severity = group.severity.min(severity);
        group.rules.insert(failure.rule.clone());
        *group.runs_by_test.entry(run.test.clone()).or_default() += 1;
        group.first_seen = std::cmp::min_by_key(group.first_seen, part, |&it| position(it));
        let sighting = Sighting {
            part: part.map(|part| part.name),
            follows: failure.follows.clone(),
            is_rerun: !run.postponed.is_empty(),
            is_too_long: ["time-limit", "process-limits"].contains(&failure.rule.as_str()),
            is_search: run.test.starts_with("explore_"),
        };
        *group.sightings.entry(sighting).or_default() += 1;
        if order(run) < order(&group.shortest.run) {
            group.shortest = outcome.clone();
        }
    }

    pub fn note_main_job(&mut self, part: &'static Part) {
        self.working.insert(part.name);
    }

    /// The causes in the order of work: the earliest part first, and then the gravest.
    pub fn causes(&self) -> Vec<Cause> {
        let mut left: Vec<_> =
            self.groups.iter().map(|(key, group)| (group, Cause::of(key, group))).collect();
        left.sort_by_key(|(group, alone)| {
            let is_only_in_reruns = group.sightings.keys().all(|it| it.is_rerun);
            (
                position(group.first_seen),
                !alone.is_missing_code(),
                is_only_in_reruns,
                Reverse(alone.runs()),
            )
        });
        let mut causes: Vec<Cause> = Vec::new();
        while !left.is_empty() {
            let explained = |at: usize| Some((at, self.cause_of(left[at].0, causes.iter())?));
            if let Some((at, cause)) = (0..left.len()).find_map(explained) {
                causes[cause].take_in(left.remove(at).0);
                continue;
            }
            let is_root = |&at: &usize| {
                let others = left.iter().enumerate().filter(|it| it.0 != at).map(|it| &it.1.1);
                self.cause_of(left[at].0, causes.iter().chain(others)).is_none()
            };
            // If all that are left follow from each other, the earliest and largest is their cause.
            let root = (0..left.len()).find(is_root).unwrap_or(0);
            causes.push(left.remove(root).1);
        }
        causes.sort_by_key(|cause| {
            let Failure { part, unwritten, .. } = cause.failure();
            let taught_in = position(part.as_deref().and_then(Part::named));
            (position(cause.part), !unwritten, cause.severity, taught_in)
        });
        causes
    }

    /// The position of the cause that explains most of a group's failures, unless the group is a
    /// mistake of its own.
    fn cause_of<'a>(
        &self,
        group: &Group,
        causes: impl Iterator<Item = &'a Cause>,
    ) -> Option<usize> {
        let causes: Vec<_> = causes.collect();
        let count = |fits: &dyn Fn(&Sighting) -> bool| -> usize {
            group.sightings.iter().filter(|it| fits(it.0)).map(|it| it.1).sum()
        };
        let is_explained = |it: &Sighting| causes.iter().any(|cause| self.explains(cause, it));
        // A search or a rerun reaches states in which so much is wrong that the rules say little.
        let is_proof = |it: &Sighting| !is_explained(it) && !it.is_rerun && !it.is_search;
        if count(&is_proof) > 0 || 2 * count(&is_explained) < count(&|_| true) {
            return None;
        }
        (0..causes.len()).rev().max_by_key(|&at| count(&|it| self.explains(causes[at], it)))
    }

    fn explains(&self, cause: &Cause, sighting: &Sighting) -> bool {
        let part = sighting.part.and_then(Part::named);
        // A run that went on past a breach can show what follows from that breach's effects, and so
        // can a service on a Raft that gets stuck.
        let stalls_a_service = cause.severity == Severity::Stuck
            && cause.part.is_some_and(is_rafts)
            && !part.is_some_and(is_rafts);
        let rules =
            if sighting.is_rerun || stalls_a_service { &cause.rules } else { &cause.own_rules };
        let is_working = sighting.part.is_some_and(|name| self.working.contains(name));
        cause.reaches(part)
            && (sighting.follows.iter().any(|rule| rules.contains(rule))
                || (sighting.is_too_long && cause.severity == Severity::Stuck)
                || (cause.is_missing_code() && !is_working))
    }
}

impl Cause {
    fn of(key: &Key, group: &Group) -> Self {
        let Group { shortest, severity, rules, runs_by_test, first_seen, .. } = group.clone();
        let failure = failure_of(&shortest);
        let taught_in = failure.part.as_deref().and_then(Part::named);
        let is_found_by_a_service = failure.mistake.is_none()
            && taught_in.is_some_and(is_rafts)
            && !first_seen.is_some_and(is_rafts);
        let is_found_early = failure.mistake.is_none()
            && taught_in.is_some_and(|part| !part.is_optional())
            && taught_in.map(Part::lab) == first_seen.map(Part::lab)
            && position(taught_in) > position(first_seen);
        let part = if is_found_by_a_service || is_found_early { taught_in } else { first_seen };
        let (key, own_rules) = (key.clone(), rules.clone());
        Self {
            shortest,
            shrunk: None,
            part,
            first_seen,
            severity,
            charge: None,
            key,
            own_rules,
            rules,
            runs_by_test,
        }
    }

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

    /// The failure that shows it best.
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
