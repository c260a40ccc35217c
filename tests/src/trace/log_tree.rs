//! Which entries come before which.
//!
//! By Log Matching, a log's last entry names the whole log. So all logs together form a tree, and
//! it is enough to know where each term's entries branch off.

use std::collections::BTreeMap;

use labapi::rpc::AppendEntries;
use labapi::{Index, Slot, Term};

use super::{prev, slots};

/// For each term, the entry just before its first, once an append has shown that.
#[derive(Default)]
pub(crate) struct LogTree(BTreeMap<Term, Slot>);

impl LogTree {
    pub fn learn(&mut self, append: &AppendEntries) {
        let mut before = prev(append);
        for slot in slots(append) {
            if before.term < slot.term {
                self.branch(slot.term, before);
            }
            before = slot;
        }
    }

    /// The first entry of `term` follows `before`.
    pub fn branch(&mut self, term: Term, before: Slot) {
        self.0.entry(term).or_insert(before);
    }

    /// The term at `index` of the log that ends at `end`. `None` if not known.
    pub fn term_at(&self, mut end: Slot, index: Index) -> Option<Term> {
        while index < end.index {
            match self.0.get(&end.term)? {
                before if before.index < index => break,
                before => end = *before,
            }
        }
        Some(end.term)
    }

    /// The log that ends at `end`, without its entries of terms after `term`. `None` if not known.
    pub fn up_to_term(&self, mut end: Slot, term: Term) -> Option<Slot> {
        while end.term > term {
            end = *self.0.get(&end.term)?;
        }
        Some(end)
    }

    /// Whether the log that ends at `end` holds the entry in `slot`. `None` if not known.
    pub fn holds(&self, end: Slot, slot: Slot) -> Option<bool> {
        if slot.index.0 == 0 || slot.index > end.index {
            return Some(slot.index.0 == 0);
        }
        let end = self.up_to_term(end, slot.term)?;
        Some(end.term == slot.term && slot.index <= end.index)
    }

    /// The last entry that two logs are known to share.
    pub fn shared(&self, mut one: Slot, mut other: Slot) -> Slot {
        while one.term != other.term {
            let later = if one.term > other.term { &mut one } else { &mut other };
            let Some(&before) = self.0.get(&later.term) else { return Slot::default() };
            *later = before;
        }
        Slot { index: one.index.min(other.index), term: one.term }
    }
}
