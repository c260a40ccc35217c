//! The journal for a new snapshot, written before it is saved. Only `kvnode` needs this, so skip
//! this file at first.
//!
//! A large snapshot takes seconds to write, and the entries that arrive meanwhile must be written
//! again after it. With a lock held, either would delay heartbeats and their answers.

use std::borrow::Cow;
use std::mem;

use labapi::rpc::Entry;
use labapi::{Index, Slot};
use persister::{Draft, Persister};

use super::format::{self, Record};
use super::{Storage, Usage, journal_head};
use crate::protocol::Snapshot;

/// A snapshot and some of the entries that follow it.
#[derive(Debug)]
pub struct Prepared {
    /// The first entry that it lacks.
    pub next: Index,
    last: Slot,
    crc: u32,
    usage: Usage,
    draft: Draft,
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

impl Storage {
    /// Keeps the journal of a snapshot that is likely to be staged next.
    pub fn keep_prepared(&mut self, journal: Prepared) {
        self.prepared = Some(journal).filter(|it| it.last.index > self.snapshot_last.index);
    }

    /// The journal of the snapshot that is being staged, and the first entry that it lacks.
    /// A journal of an earlier snapshot is dropped.
    pub(super) fn take_prepared(&mut self) -> Option<(Box<Draft>, Index)> {
        let reached = self.prepared.take_if(|it| it.last.index <= self.snapshot_last.index);
        let prepared = reached.filter(|it| it.last == self.snapshot_last)?;
        (self.usage, self.snapshot_crc) = (prepared.usage, prepared.crc);
        Some((prepared.draft.into(), prepared.next))
    }

    /// Adds the staged records to `draft`, and saves it.
    pub(super) fn finish_prepared(&mut self, mut draft: Draft) {
        draft.append_state(&mem::take(&mut self.records));
        draft.save();
    }
}
