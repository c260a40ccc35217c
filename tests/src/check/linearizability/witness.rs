//! Boils a history that has no order down to the operations that are to blame.
//!
//! Deleting operations until few are left would mislead: delete the right put, and an innocent get
//! has seen a value from nowhere. So operations are *excused* instead, in ways that can only make
//! an order easier to find. An excused get is ignored. An excused write is treated as if it had
//! never returned, so it may take effect at any time after its call, or not at all. Whatever is
//! still contradictory after that was contradictory before.

use std::collections::{BTreeSet, HashMap};
use std::time::Duration;

use super::search::{self, Outcome};
use super::values::SeenValues;
use super::{Call, Kind};

/// Limits on the searches spent on one witness. Reaching either leaves it larger, but still true.
const MAX_SEARCHES: usize = 1_000;
const MAX_UNDECIDED_SEARCHES: usize = 4;

/// The evidence for a violation.
pub(super) struct Witness<'h> {
    /// Operations that have no order, whichever of the other writes took effect, and whenever.
    pub culprits: Vec<Call<'h>>,
    /// Writes that are not to blame, but show where the disputed part of a value came from.
    pub sources: Vec<Call<'h>>,
    /// The offset in the gets' values where the trouble starts.
    pub focus: usize,
}

/// Finds a witness in `calls`, on which the search got stuck at the time `stuck_at`.
pub(super) fn find<'h>(calls: &[Call<'h>], stuck_at: Duration) -> Witness<'h> {
    let excused = calls.iter().map(|call| call.returned.is_none_or(|at| at > stuck_at)).collect();
    let mut shrinker = Shrinker { calls, excused, searches: 0, undecided_searches: 0 };

    shrinker.excuse_all_possible(&shrinker.suspects(|call| call.kind == Kind::Get));
    // Writes that no remaining get saw go first: once excused, they cost the search nothing.
    let seen = SeenValues::new(&shrinker.relaxed_history())
        .occurring(calls.iter().filter(|call| call.is_write()).map(|call| call.text));
    let was_seen = |call: &Call| seen.contains(call.text.as_bytes());
    shrinker.excuse_all_possible(&shrinker.suspects(|call| call.is_write() && !was_seen(call)));
    shrinker.excuse_all_possible(&shrinker.suspects(|call| call.is_write() && was_seen(call)));

    let culprits: Vec<Call> = shrinker.suspects(|_| true).into_iter().map(|i| calls[i]).collect();
    explain(culprits, calls)
}

struct Shrinker<'a, 'h> {
    calls: &'a [Call<'h>],
    /// One for each of `calls`.
    excused: Vec<bool>,
    searches: usize,
    undecided_searches: usize,
}

impl<'h> Shrinker<'_, 'h> {
    /// Where in `calls` the wanted operations are that have not been excused.
    fn suspects(&self, wanted: impl Fn(&Call) -> bool) -> Vec<usize> {
        (0..self.calls.len()).filter(|&i| !self.excused[i] && wanted(&self.calls[i])).collect()
    }

    /// Excuses the whole group if the contradiction survives that, and otherwise tries each half.
    fn excuse_all_possible(&mut self, group: &[usize]) {
        let gave_up =
            self.searches >= MAX_SEARCHES || self.undecided_searches >= MAX_UNDECIDED_SEARCHES;
        if group.is_empty() || gave_up {
            return;
        }
        group.iter().for_each(|&i| self.excused[i] = true);
        self.searches += 1;
        match search::run(&self.relaxed_history()) {
            Outcome::Stuck { .. } => return,
            Outcome::Ordered => {}
            Outcome::OutOfSteps => self.undecided_searches += 1,
        }
        group.iter().for_each(|&i| self.excused[i] = false);

        if group.len() > 1 {
            let (earlier, later) = group.split_at(group.len() / 2);
            self.excuse_all_possible(earlier);
            self.excuse_all_possible(later);
        }
    }

    fn relaxed_history(&self) -> Vec<Call<'h>> {
        let relax = |(call, &excused): (&Call<'h>, &bool)| match excused {
            false => Some(*call),
            true => call.is_write().then_some(Call { returned: None, ..*call }),
        };
        self.calls.iter().zip(&self.excused).filter_map(relax).collect()
    }
}

/// Adds what a reader needs to see the contradiction among `culprits`. It is true without.
fn explain<'h>(culprits: Vec<Call<'h>>, calls: &[Call<'h>]) -> Witness<'h> {
    let (writes, gets): (Vec<Call>, Vec<Call>) = culprits.iter().partition(|call| call.is_write());
    let is_culprit = |call: &Call| writes.iter().any(|write| write.position == call.position);

    let (focus, mut sources) = match gets[..] {
        [.., earlier, later] => {
            let pairs = earlier.text.bytes().zip(later.text.bytes());
            let focus = pairs.take_while(|(a, b)| a == b).count();
            let source = |get| Spelling::of(get, calls).write_at(focus);
            (focus, [earlier, later].into_iter().filter_map(source).collect())
        }
        [get] if writes.is_empty() => {
            let spelling = Spelling::of(get, calls);
            (spelling.len, Vec::from_iter(spelling.unavailable))
        }
        [get] => {
            let pieces = Spelling::of(get, calls).pieces;
            let seen = pieces.iter().find(|(_, write)| is_culprit(write));
            let blamed = seen.map_or(writes[0], |&(_, write)| write);
            // The blamed write belongs before this one, which began after it had returned.
            let successor = pieces.iter().find(|(_, write)| Some(write.called) > blamed.returned);
            match (seen, successor) {
                (Some(&(seen_at, _)), Some(&(at, write))) if at < seen_at => (at, vec![write]),
                (Some(&(at, _)), _) | (None, Some(&(at, _))) => (at, Vec::new()),
                (None, None) => (get.text.len(), Vec::new()),
            }
        }
        [] => unreachable!("writes alone always have an order"),
    };
    sources.retain(|source| !is_culprit(source));
    sources.dedup_by_key(|source| source.position);
    Witness { culprits, sources, focus }
}

/// A guess at which writes built the value that a get saw: the longest that fits, again and again.
pub(super) struct Spelling<'h> {
    /// Each write, after the offset where its text begins.
    pub pieces: Vec<(usize, Call<'h>)>,
    /// How much of the value the pieces cover.
    pub len: usize,
    /// A write that would fit next, but was already used or was called too late.
    pub unavailable: Option<Call<'h>>,
}

impl<'h> Spelling<'h> {
    pub fn of(get: Call<'h>, calls: &[Call<'h>]) -> Self {
        let mut by_text: HashMap<&str, Vec<Call>> = HashMap::new();
        for write in calls.iter().filter(|call| call.is_write() && !call.text.is_empty()) {
            by_text.entry(write.text).or_default().push(*write);
        }
        let lengths: BTreeSet<usize> = by_text.keys().map(|text| text.len()).collect();

        let mut spelling = Spelling { pieces: Vec::new(), len: 0, unavailable: None };
        let mut used = BTreeSet::new();
        loop {
            let offset = spelling.len;
            let texts = lengths.iter().rev().filter_map(|len| get.text.get(offset..offset + len));
            let mut fitting = texts.filter_map(|text| by_text.get(text)).flatten().peekable();
            spelling.unavailable = fitting.peek().map(|write| **write);
            let is_available = |write: &&Call| {
                (offset == 0 || write.kind == Kind::Append)
                    && Some(write.called) <= get.returned
                    && !used.contains(&write.position)
            };
            let Some(&write) = fitting.find(is_available) else { return spelling };
            used.insert(write.position);
            spelling.pieces.push((offset, write));
            spelling.len += write.text.len();
        }
    }

    pub fn offset_of(&self, write: Call<'h>) -> Option<usize> {
        self.pieces.iter().find(|(_, it)| it.position == write.position).map(|&(offset, _)| offset)
    }

    fn write_at(&self, offset: usize) -> Option<Call<'h>> {
        let piece = self.pieces.iter().find(|(start, write)| offset < start + write.text.len());
        piece.map(|&(_, write)| write)
    }
}
