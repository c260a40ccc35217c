//! The journal for a new snapshot, written ahead of its save. Skip this file at first.
//!
//! A large snapshot takes seconds to write, and the entries that arrive meanwhile must be written
//! again after it. With a lock held, either would keep heartbeats and their answers back.

use std::borrow::Cow;

use labapi::rpc::Entry;
use labapi::{Index, Slot};
use persister::{Draft, Persister};

use super::format::{self, Record};
use super::{Usage, journal_head};
use crate::protocol::Snapshot;

/// A snapshot and some of the entries that follow it.
#[derive(Debug)]
pub struct Prepared {
    /// The first entry that it lacks.
    pub next: Index,
    pub(super) last: Slot,
    pub(super) crc: u32,
    pub(super) usage: Usage,
    pub(super) draft: Draft,
}

impl Prepared {
    pub fn new(persister: &Persister, Snapshot { last, data, membership }: Snapshot) -> Self {
        let crc = crc32fast::hash(&data);
        let mut draft = persister.draft(data);
        draft.append_state(&journal_head(last, membership, crc));
        Self { next: last.index + 1, last, crc, usage: Usage::default(), draft }
    }

    /// Adds the next entries. They must be committed, or the log could change under the journal.
    pub fn add(&mut self, entries: &[Entry]) {
        let record = Record::Entries { first: self.next, entries: Cow::Borrowed(entries) };
        let mut frame = Vec::new();
        self.usage.add(&record, format::write(&mut frame, &record));
        self.draft.append_state(&frame);
        self.next += entries.len() as u64;
    }
}
