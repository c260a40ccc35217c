//! The log, with its encoding kept alongside so that saving all of it costs one copy.

use labapi::rpc::Entry;
use labapi::{Index, Term};
use labrpc::codec;

#[derive(Default)]
pub struct Log {
    /// The last index that the snapshot covers.
    pub base: Index,
    pub base_term: Term,
    entries: Vec<Entry>,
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

    pub fn push(&mut self, entry: Entry) {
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
        true
    }

    /// Discards the entries up to and including `index`.
    pub fn compact(&mut self, index: Index, term: Term) {
        *self = Self::new(index, term, self.after(index).to_vec());
    }

    /// Writes what decodes as `(Index, Term, Vec<Entry>)`.
    pub fn encode_into(&self, buffer: &mut Vec<u8>) {
        codec::encode_into(buffer, &(self.base, self.base_term, self.entries.len() as u64));
        buffer.extend_from_slice(&self.encoded);
    }
}
