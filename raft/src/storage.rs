//! Raft's persistent state, as bytes in a [`Persister`].
//!
//! The persister's snapshot is exactly the service's bytes. Its state is a journal, laid out in
//! `storage/format.rs`. A save appends only what changed, so an entry costs the same however long
//! the log is. The journal is written afresh for a new snapshot, and when most of it is superseded.

mod format;
mod prepared;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::mem;

use labapi::{Bytes, Index, Membership, Slot};
use persister::{Draft, Persister};

pub use self::format::OpenError;
use self::format::Record;
pub use self::prepared::Prepared;
use crate::protocol::{Saved, Snapshot, Unsaved, Vote};

/// The superseded bytes to put up with beyond the live ones, so a tiny journal is left alone.
const SLACK: usize = 256;

/// Saves in two steps: [`Self::stage`] needs the core but no I/O, and [`Self::write`] the reverse.
#[derive(Debug)]
pub struct Storage {
    persister: Persister,
    vote: Vote,
    /// Where the snapshot ends, and the checksum of its bytes.
    snapshot_last: Slot,
    snapshot_crc: u32,
    snapshot_membership: Option<Membership>,
    usage: Usage,
    /// The records that are staged.
    records: Vec<u8>,
    /// Only for speed with large snapshots; see `storage/prepared.rs`.
    prepared: Option<Prepared>,
}

/// What to do with the staged records.
#[derive(Debug)]
#[must_use = "nothing is saved until this is passed to `Storage::write`"]
pub enum Staged {
    Append,
    Rewrite,
    RewriteWithSnapshot(Bytes),
    /// They are the end of a [`Prepared`] journal. Only large snapshots gain from this.
    Prepared(Box<Draft>),
}

impl Storage {
    /// Reads back all that was saved.
    pub fn open(persister: Persister) -> Result<(Self, Saved), OpenError> {
        let (state, data) = (persister.read_state(), persister.read_snapshot());
        let mut saved = Saved::default();
        let mut usage = Usage::default();
        let (mut snapshot_crc, mut membership) = (None, None);

        for frame in format::read(&state)? {
            let frame = frame?;
            usage.add(&frame.record, frame.size);
            match frame.record {
                Record::Vote { term, voted_for } => saved.vote = Vote { term, voted_for },
                Record::Entries { first, entries } if saved.log.can_replace_from(first) => {
                    saved.log.replace_from(first, entries.into_owned());
                }
                Record::Snapshot { index, term, crc } if index > saved.log.last_index() => {
                    let (data, membership) = (data.clone(), membership.take());
                    saved.log.install(Snapshot { last: Slot { index, term }, data, membership });
                    snapshot_crc = Some(crc);
                }
                Record::Membership(of_snapshot) if snapshot_crc.is_none() => {
                    membership = Some(of_snapshot);
                }
                Record::Entries { .. } | Record::Snapshot { .. } | Record::Membership(_) => {
                    let fault = "does not follow from those before it";
                    return Err(OpenError::Damaged { offset: frame.offset, fault });
                }
            }
        }

        let crc = crc32fast::hash(&data);
        match snapshot_crc {
            None if !data.is_empty() => return Err(OpenError::SnapshotWithoutState),
            Some(expected) if expected != crc => return Err(OpenError::SnapshotMismatch),
            _ => {}
        }
        let storage = Self {
            persister,
            vote: saved.vote,
            snapshot_last: saved.log.snapshot().last,
            snapshot_crc: crc,
            snapshot_membership: saved.log.snapshot().membership.clone(),
            usage,
            records: Vec::new(),
            prepared: None,
        };
        Ok((storage, saved))
    }

    /// Encodes the changes, ready for [`Self::write`].
    pub fn stage(&mut self, unsaved: Unsaved<'_>) -> Staged {
        let Unsaved { vote, log, mut first_changed } = unsaved;
        let mut staged = if log.snapshot().last != self.snapshot_last {
            self.snapshot_last = log.snapshot().last;
            self.snapshot_membership.clone_from(&log.snapshot().membership);
            Staged::RewriteWithSnapshot(log.snapshot().data.clone())
        } else if self.usage.calls_for_rewrite() {
            Staged::Rewrite
        } else {
            Staged::Append
        };

        let is_rewrite = !matches!(staged, Staged::Append);
        if is_rewrite {
            self.usage = Usage::default();
            first_changed = log.first_index();
        }
        // Most of a new snapshot's journal may have been written already.
        if let Some((draft, first_missing)) = self.take_prepared() {
            (staged, first_changed) = (Staged::Prepared(draft), first_missing);
        }
        if is_rewrite || vote != self.vote {
            self.vote = vote;
            self.push(&Record::Vote { term: vote.term, voted_for: vote.voted_for });
        }
        // A batch to a record, which keeps each within what the codec will decode.
        while first_changed <= log.last_index() {
            let batch = log.batch_from(first_changed);
            self.push(&Record::Entries { first: first_changed, entries: Cow::Borrowed(batch) });
            first_changed += batch.len() as u64;
        }
        staged
    }

    /// Saves what is staged in one atomic write, which may take as long as a disk does.
    pub fn write(&mut self, staged: Staged) {
        match staged {
            Staged::Append => {
                self.persister.append_state(&self.records);
                self.records.clear();
            }
            Staged::Rewrite => {
                let journal = self.new_journal();
                self.persister.save_state(journal);
            }
            Staged::RewriteWithSnapshot(data) => {
                self.snapshot_crc = crc32fast::hash(&data);
                let journal = self.new_journal();
                self.persister.save_state_and_snapshot(journal, data);
            }
            Staged::Prepared(draft) => self.finish_prepared(*draft),
        }
    }

    fn push(&mut self, record: &Record<'_>) {
        let size = format::write(&mut self.records, record);
        self.usage.add(record, size);
    }

    fn new_journal(&mut self) -> Vec<u8> {
        let membership = self.snapshot_membership.clone();
        self.records.splice(..0, journal_head(self.snapshot_last, membership, self.snapshot_crc));
        mem::take(&mut self.records)
    }
}

/// The header, and the records of the snapshot that ends at `last`.
fn journal_head(last: Slot, membership: Option<Membership>, crc: u32) -> Vec<u8> {
    let mut head = format::header();
    if let Some(membership) = membership {
        format::write(&mut head, &Record::Membership(membership));
    }
    if last.index > Index(0) {
        format::write(&mut head, &Record::Snapshot { index: last.index, term: last.term, crc });
    }
    head
}

/// How many of the journal's bytes still matter. A peer that is cut off campaigns for ever, and
/// without this its journal would grow by a vote each time.
#[derive(Debug, Default)]
struct Usage {
    total: usize,
    superseded: usize,
    /// The size of the latest vote record.
    vote: usize,
    /// The first index and the size of each record that still has a live entry, in order.
    entries: Vec<(Index, usize)>,
}

impl Usage {
    fn add(&mut self, record: &Record<'_>, size: usize) {
        self.total += size;
        match *record {
            Record::Vote { .. } => self.superseded += mem::replace(&mut self.vote, size),
            Record::Entries { first, .. } => {
                while let Some((_, size)) = self.entries.pop_if(|(start, _)| *start >= first) {
                    self.superseded += size;
                }
                self.entries.push((first, size));
            }
            Record::Snapshot { .. } | Record::Membership(_) => {}
        }
    }

    /// An empty journal needs its header. Any other rewrite drops more bytes than it copies, so
    /// rewrites at most double the cost of appending.
    fn calls_for_rewrite(&self) -> bool {
        let live = self.total - self.superseded;
        self.total == 0 || self.superseded > live + SLACK
    }
}
