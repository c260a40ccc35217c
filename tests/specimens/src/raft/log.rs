//! The log, with its encoding kept alongside so that saving all of it costs one copy.

use labapi::rpc::{Entry, Payload};
use labapi::{Index, Membership, Term};
use labrpc::codec;

#[derive(Default)]
pub struct Log {
    /// The last index that the snapshot covers.
    pub base: Index,
    pub base_term: Term,
    /// The last membership entry that the snapshot replaced.
    pub base_membership: Option<Membership>,
    entries: Vec<Entry>,
    /// The membership entries among them.
    memberships: Vec<(Index, Membership)>,
    encoded: Vec<u8>,
    /// Where each entry starts in `encoded`.
    offsets: Vec<usize>,
}

impl Log {
    pub fn new(base: Index, base_term: Term, entries: Vec<Entry>) -> Self {
        let mut log = Self { base, base_term, ..Self::default() };
        entries.into_iter().for_each(|entry| log.push(entry));
        log
    }

    pub fn last_index(&self) -> Index {
        self.base + self.entries.len() as u64
    }

    pub fn last_term(&self) -> Term {
        self.entries.last().map_or(self.base_term, |entry| entry.term)
    }

    /// `None` past the end. Panics before `base`.
    pub fn term_at(&self, index: Index) -> Option<Term> {
        match index - self.base {
            0 => Some(self.base_term),
            count => self.entries.get(count as usize - 1).map(|entry| entry.term),
        }
    }

    /// The entries after `index`, if there are any. Panics before `base`.
    pub fn after(&self, index: Index) -> &[Entry] {
        self.entries.get((index - self.base) as usize..).unwrap_or_default()
    }

    pub fn first_index_of(&self, term: Term) -> Index {
        self.base + self.entries.partition_point(|entry| entry.term < term) as u64 + 1
    }

    pub fn last_index_of(&self, term: Term) -> Option<Index> {
        let index = self.first_index_of(term.next()) - 1;
        (self.term_at(index) == Some(term)).then_some(index)
    }

    /// The membership in force at `index`, unless it is still the first.
    pub fn membership_at(&self, index: Index) -> Option<&Membership> {
        let latest = self.memberships.iter().rfind(|(at, _)| *at <= index);
        latest.map(|(_, membership)| membership).or(self.base_membership.as_ref())
    }

    /// Where the latest membership entry is; 0 if the log holds none.
    pub fn membership_index(&self) -> Index {
        self.memberships.last().map_or(Index(0), |&(index, _)| index)
    }

    pub fn push(&mut self, entry: Entry) {
        if let Payload::Membership(membership) = &entry.payload {
            self.memberships.push((self.last_index() + 1, Membership::clone(membership)));
        }
        self.offsets.push(self.encoded.len());
        codec::encode_into(&mut self.encoded, &entry);
        self.entries.push(entry);
    }

    /// Deletes the entries after `index`, and says whether there were any.
    pub fn cut_after(&mut self, index: Index) -> bool {
        let kept = (index - self.base) as usize;
        let Some(&offset) = self.offsets.get(kept) else { return false };
        self.encoded.truncate(offset);
        self.offsets.truncate(kept);
        self.entries.truncate(kept);
        self.memberships.retain(|&(at, _)| at <= index);
        true
    }

    /// Discards the entries up to and including `index`.
    pub fn compact(&mut self, index: Index, term: Term) {
        let base_membership = self.membership_at(index).cloned();
        *self = Self { base_membership, ..Self::new(index, term, self.after(index).to_vec()) };
    }

    /// Writes what decodes as `(Index, Term, Vec<Entry>)`.
    pub fn encode_into(&self, buffer: &mut Vec<u8>) {
        codec::encode_into(buffer, &(self.base, self.base_term, self.entries.len() as u64));
        buffer.extend_from_slice(&self.encoded);
    }
}
