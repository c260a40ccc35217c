//! Groups failures into causes, in memory that does not grow with the number of runs.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use labtrace::labs::Part;
use labtrace::plan_file::VALID_PLAN;
use labtrace::{Failure, Severity};

use super::{Cause, failure_of, is_rafts, order, part_of, position};
use crate::process::Outcome;

/// The failures so far. Those with the same [`Key`] are a group.
#[derive(Default)]
pub(crate) struct Failures {
    groups: BTreeMap<Key, Group>,
    /// The parts whose main job was seen to be done, so that no missing code keeps them from working.
    working: BTreeSet<&'static str>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Key {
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
            is_search: labtrace::is_search(&run.test),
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
        // A search reaches states in which so much is wrong that the rules say little.
        let is_proof = |it: &Sighting| !is_explained(it) && !it.is_search;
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

    /// Whether it can be behind a failure that first shows in `part`. A mistake shows in its own
    /// part's tests, and one service's code does not run in another's tests.
    fn reaches(&self, part: Option<&Part>) -> bool {
        position(self.first_seen) <= position(part)
            && (self.part.is_some_and(is_rafts) || self.part.map(Part::lab) == part.map(Part::lab))
    }

    fn take_in(&mut self, group: &Group) {
        self.rules.extend(group.rules.iter().cloned());
        for (test, runs) in &group.runs_by_test {
            *self.runs_by_test.entry(test.clone()).or_default() += runs;
        }
    }
}

pub(super) fn key_of(failure: &Failure, tested: Option<&Part>) -> Key {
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
