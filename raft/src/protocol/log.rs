//! The log: a snapshot, then entries. No other code turns an index into a position.
//!
//! ```text
//!   index    1  2  3  4   5   6   7   8
//!          [ snapshot  ] [e] [e] [e] [e]
//!                     ▲   ▲           ▲
//!         snapshot.last   first_index last_index
//! ```

use labapi::rpc::{Conflict, Entry, Payload};
use labapi::{Bytes, Index, Membership, Slot, Term};

/// A batch is full at this many entries,
pub(super) const BATCH_ENTRIES: usize = 256;
/// or where one more would take its commands past this many bytes.
pub(super) const BATCH_BYTES: usize = 256 * 1024;

/// The service's state as of one entry (§7). The default is the empty state before index 1.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Snapshot {
    /// The last entry that it covers.
    pub last: Slot,
    /// The service's bytes.
    pub data: Bytes,
    /// The last membership entry that it covers, if there ever was one (§6).
    pub membership: Option<Membership>,
}

/// A peer's log. Terms never fall along it, so it can be searched by term.
#[derive(Debug, Default)]
pub struct Log {
    snapshot: Snapshot,
    entries: Vec<Entry>,
    /// Whether the snapshot has yet to be handed out to be saved.
    snapshot_is_new: bool,
    /// The entries up to here have been handed out to be saved.
    taken: Index,
    /// The entries up to here are saved.
    saved: Index,
    /// Where the membership entries are, in order (§6).
    memberships: Vec<Index>,
    membership_changed: bool,
}

impl Log {
    /// The snapshot that the entries follow.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// The first index that the snapshot does not cover.
    pub fn first_index(&self) -> Index {
        self.snapshot.last.index + 1
    }

    /// Where the log ends, even if that is in the snapshot.
    pub fn last_index(&self) -> Index {
        self.snapshot.last.index + self.entries.len() as u64
    }

    /// The index and term at which the log ends.
    pub fn last(&self) -> Slot {
        let term = self.entries.last().map_or(self.snapshot.last.term, |entry| entry.term);
        Slot { index: self.last_index(), term }
    }

    /// The term at `index`; `None` past the end, or before the snapshot's last entry.
    pub fn term_at(&self, index: Index) -> Option<Term> {
        if index == self.snapshot.last.index {
            return Some(self.snapshot.last.term);
        }
        let position = index.0.checked_sub(self.first_index().0)?;
        Some(self.entries.get(usize::try_from(position).ok()?)?.term)
    }

    /// Those entries from `first` on that the log still has.
    pub fn entries_from(&self, first: Index) -> &[Entry] {
        &self.entries[self.count_before(first)..]
    }

    /// As many of the entries from `first` on as fit one message: at least one, if there are any.
    pub fn batch_from(&self, first: Index) -> &[Entry] {
        let entries = self.entries_from(first);
        let mut bytes = 0;
        let fitting = entries.iter().take(BATCH_ENTRIES).take_while(|entry| {
            if let Payload::Command(command) = &entry.payload {
                bytes += command.len();
            }
            bytes <= BATCH_BYTES
        });
        &entries[..fitting.count().max(1).min(entries.len())]
    }

    /// Whether the batch from `first` has no room to grow.
    pub(super) fn fills_batch(&self, first: Index) -> bool {
        let waiting = self.entries_from(first).len();
        waiting >= BATCH_ENTRIES || self.batch_from(first).len() < waiting
    }

    /// Whether the log agrees with a current leader that has an entry in `slot`. Inside the
    /// snapshot it must: those entries are committed, so the leader has the same ones (§5.4.3).
    pub(super) fn agrees_with(&self, slot: Slot) -> bool {
        slot.index < self.snapshot.last.index || self.term_at(slot.index) == Some(slot.term)
    }

    /// What to tell a leader whose entry at `index` this log does not hold (end of §5.3).
    pub(super) fn conflict_at(&self, index: Index) -> Conflict {
        match self.term_at(index) {
            Some(term) => Conflict { term: Some(term), index: self.start_of(term) },
            None => Conflict { term: None, index: self.last_index() + 1 },
        }
    }

    /// The first index after the snapshot with `term` or a later one.
    pub(super) fn start_of(&self, term: Term) -> Index {
        self.first_index() + self.entries.partition_point(|entry| entry.term < term) as u64
    }

    /// The last entry with `term` or an earlier one; `None` if that is inside the snapshot.
    pub(super) fn last_up_to(&self, term: Term) -> Option<Slot> {
        let count = self.entries.partition_point(|entry| entry.term <= term);
        let index = self.snapshot.last.index + count as u64;
        self.term_at(index).filter(|&found| found <= term).map(|term| Slot { index, term })
    }

    /// Adds an entry at the end.
    pub fn push(&mut self, entry: Entry) -> Slot {
        if let Payload::Membership(_) = entry.payload {
            self.memberships.push(self.last_index() + 1);
            self.membership_changed = true;
        }
        self.entries.push(entry);
        self.last()
    }

    /// Puts `entries` in place of everything from `first` on.
    ///
    /// Panics if that would reach into the snapshot or leave a gap.
    pub fn replace_from(&mut self, first: Index, entries: impl IntoIterator<Item = Entry>) {
        assert!(self.can_replace_from(first), "index {first} does not join the log");
        self.entries.truncate(self.count_before(first));
        while self.memberships.pop_if(|index| *index >= first).is_some() {
            self.membership_changed = true;
        }
        entries.into_iter().for_each(|entry| _ = self.push(entry));
        // A write that is under way has the old entries, so the new ones must not count as saved.
        self.taken = self.taken.min(first - 1);
        self.saved = self.saved.min(first - 1);
    }

    /// Whether entries from `first` on would come after the snapshot and leave no gap.
    pub fn can_replace_from(&self, first: Index) -> bool {
        (self.first_index()..=self.last_index() + 1).contains(&first)
    }

    /// Switches to a later snapshot. The entries after it stay only if they continue it, which
    /// they do if the log holds its last entry (Figure 13, steps 6 and 7).
    pub fn install(&mut self, snapshot: Snapshot) {
        let last = snapshot.last;
        if self.term_at(last.index) == Some(last.term) {
            self.entries.drain(..self.count_before(last.index + 1));
            self.memberships.retain(|&index| index > last.index);
        } else {
            self.entries.clear();
            self.memberships.clear();
            self.taken = self.taken.min(self.snapshot.last.index);
            self.saved = self.saved.min(self.snapshot.last.index);
        }
        self.snapshot = snapshot;
        self.snapshot_is_new = true;
    }

    /// The latest membership up to `index`, with its own index or else the snapshot's.
    pub(super) fn membership_at(&self, index: Index) -> Option<(Index, &Membership)> {
        let Some(&at) = self.memberships.iter().rfind(|&&at| at <= index) else {
            return Some((self.snapshot.last.index, self.snapshot.membership.as_ref()?));
        };
        match &self.entries_from(at)[0].payload {
            Payload::Membership(membership) => Some((at, membership)),
            _ => unreachable!("`memberships` follows `entries`"),
        }
    }

    /// Whether a membership entry was added or removed since the last call.
    pub(super) fn take_membership_changed(&mut self) -> bool {
        std::mem::take(&mut self.membership_changed)
    }

    /// The last entry that would survive a crash.
    pub(super) fn saved(&self) -> Index {
        self.saved
    }

    /// Whether anything has changed since [`Self::mark_taken`].
    pub(super) fn has_changes(&self) -> bool {
        self.snapshot_is_new || self.taken < self.last_index()
    }

    /// Notes that a write of the log as it is now has begun. Returns the first changed index.
    pub(super) fn mark_taken(&mut self) -> Index {
        let first_changed = self.first_index().max(self.taken + 1);
        self.taken = self.last_index();
        self.snapshot_is_new = false;
        first_changed
    }

    /// Notes that the write has ended.
    pub(super) fn mark_saved(&mut self) {
        self.saved = self.taken;
    }

    /// How many of `entries` come before `index`.
    fn count_before(&self, index: Index) -> usize {
        index.0.saturating_sub(self.first_index().0).min(self.entries.len() as u64) as usize
    }
}
