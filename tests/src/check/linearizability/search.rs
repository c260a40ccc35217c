//! The search for an order of the operations on one key.
//!
//! It sweeps through time once, and carries every [`Branch`] that could be true so far: the key's
//! value, and which of the open operations have taken effect. When an operation returns, a branch
//! in which it has not yet taken effect must make it do so, perhaps after some other open writes.
//! If no branch can, there is no order. Branches hold nothing about operations that are over, so
//! the cost of a step does not grow with the history.
//!
//! Trying every order of the open writes would take factorial time. These rules avoid that, and
//! none of them loses a solution:
//!
//! 1. A get takes effect as soon as the value matches. It changes nothing, so waiting cannot help.
//! 2. A put makes every open write optional, as that write may have come just before the put and
//!    left no trace. So nobody has to guess which writes were overwritten.
//! 3. A write takes effect before it has to only if a get is going to see it. Any other write can
//!    wait, either for its own return or for a put to make it optional.
//! 4. Of several writes that are alike, the one that returns first goes first.
//! 5. A branch is dropped if another can do all that it can.

use std::collections::HashSet;
use std::mem;
use std::time::Duration;

use super::values::{SeenValues, Value};
use super::{Call, Kind};

/// The steps that a search starts with, and the most it can save up. This bounds its memory.
const MAX_STEPS: usize = 50_000_000;
/// The steps that each return adds, so that length alone never makes a history undecided.
const STEPS_PER_RETURN: usize = 50_000;
/// What it costs to copy and remember a branch, where looking at one open operation costs 1.
const STEPS_PER_WORLD: usize = 32;
/// Rule 5 compares branches in pairs, which stops paying beyond this many.
const MAX_WORLDS_TO_COMPARE: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Ordered,
    /// No order explains all the gets that had returned by this time.
    Stuck {
        at: Duration,
    },
    OutOfSteps,
}

/// Searches for an order of `calls`, which are sorted by the time of the call.
pub(super) fn run(calls: &[Call]) -> Outcome {
    let mut returns: Vec<_> =
        calls.iter().filter_map(|call| Some((call.returned?, call.position))).collect();
    returns.sort();

    // A write that never returned would stay open for ever. Unless a get may have seen it, it is
    // simplest to say that it never happened.
    let values = SeenValues::new(calls);
    let unreturned = calls.iter().filter(|call| call.returned.is_none());
    let maybe_seen = values.occurring(unreturned.map(|call| call.text));
    let matters = |call: &&Call| {
        call.returned.is_some()
            || maybe_seen.contains(call.text.as_bytes())
            || (call.kind == Kind::Put && call.text.is_empty())
    };

    let mut upcoming = calls.iter().filter(matters).peekable();
    let mut search = Search::new(&values);
    for (now, position) in returns {
        while let Some(call) = upcoming.next_if(|call| call.called <= now) {
            search.begin(*call);
        }
        if search.finish(position).is_err() {
            return Outcome::OutOfSteps;
        }
        if search.branches.is_empty() {
            return Outcome::Stuck { at: now };
        }
    }
    Outcome::Ordered
}

/// One way that things may stand.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Branch {
    value: Value,
    /// A write took effect early, and no get has seen it yet (rule 3).
    awaits_get: bool,
    /// One for each of [`Search::open`].
    status: Vec<Status>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Status {
    /// Must take effect before it returns.
    Due,
    /// A write that may still take effect, but need not.
    Optional,
    Done,
}

/// An operation that has been called and has not returned.
struct Open<'h> {
    call: Call<'h>,
    /// What a get saw, or what a put leaves behind.
    value: Value,
}

struct OutOfSteps;

struct Search<'a, 'h> {
    values: &'a SeenValues<'h>,
    /// In the order in which they will return.
    open: Vec<Open<'h>>,
    branches: Vec<Branch>,
    steps_left: usize,
}

impl<'a, 'h> Search<'a, 'h> {
    fn new(values: &'a SeenValues<'h>) -> Self {
        let empty = Branch { value: values.value_of(""), awaits_get: false, status: Vec::new() };
        Self { values, open: Vec::new(), branches: vec![empty], steps_left: MAX_STEPS }
    }

    /// Takes note that `call` has begun.
    fn begin(&mut self, call: Call<'h>) {
        let value = match call.kind {
            Kind::Get | Kind::Put => self.values.value_of(call.text),
            Kind::Append => Value::UNSEEN,
        };
        let turn = |call: &Call| (call.returned.is_none(), call.returned, call.position);
        let slot = self.open.partition_point(|open| turn(&open.call) < turn(&call));
        self.open.insert(slot, Open { call, value });

        for branch in &mut self.branches {
            let status = if call.kind == Kind::Get && branch.value == value {
                branch.awaits_get = false;
                Status::Done
            } else if call.returned.is_some() {
                Status::Due
            } else {
                Status::Optional
            };
            branch.status.insert(slot, status);
        }
    }

    /// Keeps the branches in which the first open operation, now returning, can be over.
    fn finish(&mut self, position: usize) -> Result<(), OutOfSteps> {
        assert_eq!(self.open[0].call.position, position);
        self.steps_left = MAX_STEPS.min(self.steps_left + STEPS_PER_RETURN);

        let mut unfinished = mem::take(&mut self.branches);
        let not_due = unfinished.iter().filter(|branch| branch.status[0] != Status::Due);
        let mut finished: Vec<Branch> = not_due.cloned().collect();
        unfinished.retain(|branch| branch.status[0] != Status::Done);
        self.spend(finished.len() * STEPS_PER_WORLD)?;

        let mut visited = HashSet::new();
        while let Some(branch) = unfinished.pop() {
            self.spend(self.open.len())?;
            for slot in 0..self.open.len() {
                let Some(next) = self.after_write(&branch, slot) else { continue };
                self.spend(STEPS_PER_WORLD + self.open.len())?;
                if next.status[0] == Status::Done {
                    finished.push(next);
                } else if visited.insert(next.clone()) {
                    unfinished.push(next);
                }
            }
        }

        self.branches = finished;
        self.close(0);
        self.drop_redundant_worlds();
        self.close_spent_writes();
        Ok(())
    }

    /// `branch` after the open operation in `slot`, if that is a write and the rules allow it.
    fn after_write(&self, branch: &Branch, slot: usize) -> Option<Branch> {
        let Open { call, value } = &self.open[slot];
        let status = branch.status[slot];
        let value = match call.kind {
            _ if status == Status::Done => return None,
            Kind::Get => return None,
            Kind::Put if branch.awaits_get => return None,
            Kind::Put => *value,
            Kind::Append => self.values.append(branch.value, call.text),
        };

        let is_forced = slot == 0 && status == Status::Due;
        let awaits_get = branch.awaits_get || !is_forced;
        if awaits_get && value == Value::UNSEEN {
            return None;
        }
        let is_alike = |(other, &other_status): (&Open, &Status)| {
            other_status == status && other.call.kind == call.kind && other.call.text == call.text
        };
        if self.open[..slot].iter().zip(&branch.status).any(is_alike) {
            return None;
        }

        let mut next = Branch { value, awaits_get, status: branch.status.clone() };
        next.status[slot] = Status::Done;
        for (other, status) in self.open.iter().zip(&mut next.status) {
            if *status != Status::Due {
                continue;
            }
            if other.call.kind == Kind::Get && other.value == value {
                *status = Status::Done;
                next.awaits_get = false;
            } else if other.call.is_write() && call.kind == Kind::Put {
                *status = Status::Optional;
            }
        }
        Some(next)
    }

    fn drop_redundant_worlds(&mut self) {
        if self.branches.len() > MAX_WORLDS_TO_COMPARE {
            let mut distinct = HashSet::new();
            self.branches.retain(|branch| distinct.insert(branch.clone()));
        }
        if (2..=MAX_WORLDS_TO_COMPARE).contains(&self.branches.len()) {
            let mut kept: Vec<Branch> = Vec::new();
            for branch in mem::take(&mut self.branches) {
                if !kept.iter().any(|other| self.covers(other, &branch)) {
                    kept.retain(|other| !self.covers(&branch, other));
                    kept.push(branch);
                }
            }
            self.branches = kept;
        }
    }

    /// Whether `better` can go on in every way that `worse` can.
    fn covers(&self, better: &Branch, worse: &Branch) -> bool {
        let leaves_as_much_choice = |(slot, open): (usize, &Open)| {
            let best = if open.call.is_write() { Status::Optional } else { Status::Done };
            better.status[slot] == best || better.status[slot] == worse.status[slot]
        };
        (better.value == worse.value || worse.value == Value::UNSEEN)
            && (!better.awaits_get || worse.awaits_get)
            && self.open.iter().enumerate().all(leaves_as_much_choice)
    }

    /// Forgets each write that will never return, once it has taken effect in every branch.
    fn close_spent_writes(&mut self) {
        let first_unreturned = self.open.partition_point(|open| open.call.returned.is_some());
        for slot in (first_unreturned..self.open.len()).rev() {
            if self.branches.iter().all(|branch| branch.status[slot] == Status::Done) {
                self.close(slot);
            }
        }
    }

    fn close(&mut self, slot: usize) {
        self.open.remove(slot);
        for branch in &mut self.branches {
            branch.status.remove(slot);
        }
    }

    fn spend(&mut self, steps: usize) -> Result<(), OutOfSteps> {
        self.steps_left = self.steps_left.checked_sub(steps).ok_or(OutOfSteps)?;
        Ok(())
    }
}
