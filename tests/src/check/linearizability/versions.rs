//! The check of keys that have versions.
//!
//! The versions give the order of the puts, so all that is unknown is when the key reached each
//! one. A call can only hold that moment back: a version is reached after its put was called, and
//! after any call began that found an older one. So this takes the earliest moment for each
//! version. There is an order if that is never after the return of a call that shows the version.
//!
//! A put that never returned, or returned "maybe", may take effect at any time after its call, or
//! never. So may one that found no key, as a copy of it may still be on its way.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use labapi::versioned::PutError;

use super::{Action, Operation, Verdict, Violation};

/// The positions of a few operations, and why they contradict each other.
type Contradiction = (Vec<usize>, String);

pub(super) fn check(history: &[Operation]) -> Verdict {
    let mut by_key: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for (position, operation) in history.iter().enumerate() {
        by_key.entry(&operation.key).or_default().push(position);
    }
    match by_key.values().try_for_each(|positions| Key::gather(history, positions)?.check()) {
        Ok(()) => Verdict::Linearizable,
        Err((culprits, why)) => Verdict::Violation(Violation::of_versions(culprits, why, history)),
    }
}

/// The operations on one key, each by its position in the history.
struct Key<'h> {
    history: &'h [Operation],
    /// A key that does not exist is at version 0.
    versions: BTreeMap<u64, Version>,
    /// The puts that met another version, with the one that each named.
    refusals: Vec<(u64, usize)>,
}

#[derive(Default)]
struct Version {
    /// The put that is known to have made it.
    writer: Option<usize>,
    /// The puts that may have.
    candidates: Vec<usize>,
    /// The calls that found the key at this version.
    readers: Vec<usize>,
}

impl Version {
    /// The calls that show that the key has reached it, and with which value.
    fn witnesses(&self) -> impl Iterator<Item = usize> {
        self.writer.into_iter().chain(self.readers.iter().copied())
    }
}

impl<'h> Key<'h> {
    fn gather(history: &'h [Operation], positions: &[usize]) -> Result<Self, Contradiction> {
        let mut key = Self { history, versions: BTreeMap::new(), refusals: Vec::new() };
        for &at in positions {
            match (&history[at].action, history[at].returned) {
                (&Action::VersionedPut { version, result, .. }, returned) => {
                    key.add_put(at, version, returned.map_or(Err(PutError::Maybe), |_| result))?
                }
                (Action::VersionedGet(Some(seen)), Some(_)) if seen.version == 0 => {
                    return Err((vec![at], "A key that exists is at version 1 or later.".into()));
                }
                (Action::VersionedGet(seen), Some(_)) => {
                    key.version(seen.as_ref().map_or(0, |it| it.version)).readers.push(at)
                }
                _ => {}
            }
        }
        Ok(key)
    }

    fn add_put(
        &mut self,
        at: usize,
        version: u64,
        result: Result<(), PutError>,
    ) -> Result<(), Contradiction> {
        let next = version.saturating_add(1);
        match result {
            Ok(()) => {
                if let Some(other) = self.version(next).writer.replace(at) {
                    let why = format!("Only one put can replace version {version}, and two did.");
                    return Err((vec![other, at], why));
                }
            }
            Err(PutError::NoKey) if version == 0 => {
                return Err((vec![at], "A put at version 0 creates a key that is missing.".into()));
            }
            Err(PutError::NoKey) => {
                self.version(0).readers.push(at);
                self.version(next).candidates.push(at);
            }
            Err(PutError::Maybe) => self.version(next).candidates.push(at),
            Err(PutError::WrongVersion) => self.refusals.push((version, at)),
        }
        Ok(())
    }

    fn version(&mut self, number: u64) -> &mut Version {
        self.versions.entry(number).or_default()
    }

    fn check(mut self) -> Result<(), Contradiction> {
        self.check_values()?;
        let mut earliest = self.earliest();
        // A refusal holds back only the version that it names, and depends only on the next.
        self.refusals.sort_by_key(|&refusal| Reverse(refusal));
        for &(version, at) in &self.refusals {
            self.explain_refusal(version, at, &mut earliest)?;
        }
        for (&number, version) in self.versions.range(1..) {
            let Some(first) = version.witnesses().min_by_key(|&at| self.history[at].returned)
            else {
                continue;
            };
            let Some(&later) = earliest.get(&number) else {
                return Err(self.unwritten(first, number, earliest.len() as u64));
            };
            if !self.is_reached(&earliest, number, first) {
                let why = format!(
                    "The first call shows that the key had reached version {number}. The second \
                     began after the first had returned, and shows that it had not."
                );
                return Err((vec![first, later], why));
            }
        }
        Ok(())
    }

    fn check_values(&self) -> Result<(), Contradiction> {
        for (number, version) in self.versions.range(1..) {
            let mut witnesses = version.witnesses();
            let Some(first) = witnesses.next() else { continue };
            if let Some(other) = witnesses.find(|&at| self.value(at) != self.value(first)) {
                let why = format!("These show two different values for version {number}.");
                return Err((vec![first, other], why));
            }
        }
        Ok(())
    }

    /// For each version that the key can reach, the call before whose beginning it cannot.
    fn earliest(&self) -> BTreeMap<u64, usize> {
        let mut earliest = BTreeMap::new();
        for (expected, (&number, version)) in (1..).zip(self.versions.range(1..)) {
            let shown = version.witnesses().next().map(|at| self.value(at));
            let fitting = version.candidates.iter().copied();
            let fitting = fitting.filter(|&at| shown.is_none_or(|value| value == self.value(at)));
            let writer = version.writer.or_else(|| fitting.min_by_key(|&at| self.called(at)));
            let Some(writer) = writer.filter(|_| number == expected) else { break };

            let readers = self.versions.get(&(number - 1)).into_iter().flat_map(|it| &it.readers);
            let before = readers.chain(earliest.get(&(number - 1))).copied();
            let latest = before.chain([writer]).max_by_key(|&at| self.called(at));
            earliest.insert(number, latest.unwrap_or(writer));
        }
        earliest
    }

    /// The key was past `version` during the put `at`, or else it existed and was short of it.
    fn explain_refusal(
        &self,
        version: u64,
        at: usize,
        earliest: &mut BTreeMap<u64, usize>,
    ) -> Result<(), Contradiction> {
        let next = version.saturating_add(1);
        if self.is_reached(earliest, next, at) {
            return Ok(());
        }
        if version < 2 || !self.is_reached(earliest, 1, at) {
            let others =
                earliest.get(&1).filter(|_| version > 0).into_iter().chain(earliest.get(&next));
            let why = format!(
                "The put at version {version} was refused for a wrong version, but the key cannot \
                 have existed with another version during that call."
            );
            return Err((others.copied().chain([at]).collect(), why));
        }
        if let Some(held_by) =
            earliest.get_mut(&version).filter(|it| self.called(**it) < self.called(at))
        {
            *held_by = at;
        }
        Ok(())
    }

    /// Whether the key can be at `version` by the time that the call `at` returns.
    fn is_reached(&self, earliest: &BTreeMap<u64, usize>, version: u64, at: usize) -> bool {
        earliest.get(&version).is_some_and(|&it| Some(self.called(it)) <= self.history[at].returned)
    }

    /// The call `at` shows version `shown`, and no put can have taken the key past `last`.
    fn unwritten(&self, at: usize, shown: u64, last: u64) -> Contradiction {
        let refused = self.refusals.iter().filter(|it| it.0 == last).map(|it| it.1);
        let same_value = refused.filter(|&it| self.value(it) == self.value(at));
        let before = self.versions.get(&last).and_then(|version| version.witnesses().next());
        let why = format!(
            "The key is shown at version {shown}. But no put at version {last} can have taken \
             effect{}.",
            if shown == last + 1 { " with that value" } else { "" }
        );
        (same_value.take(1).chain(before).chain([at]).collect(), why)
    }

    fn called(&self, at: usize) -> Duration {
        self.history[at].called
    }

    fn value(&self, at: usize) -> &'h str {
        self.history[at].action.value()
    }
}
