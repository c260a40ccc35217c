//! raft-rs's `Storage`: the log in memory, and a journal of it in the persister.
//!
//! A record is a tag byte and a length-delimited protobuf. A save appends what changed, and only a
//! new snapshot rewrites the journal.

use labapi::{Bytes, StartError};
use persister::Persister;
use protobuf::{CodedInputStream, Message};
use raft_rs::prelude::{ConfState, Entry, HardState, Snapshot, SnapshotMetadata};
use raft_rs::{GetEntriesContext, RaftState, Storage, StorageError};

const HARD_STATE: u8 = 0;
const ENTRY: u8 = 1;
const SNAPSHOT: u8 = 2;

pub struct Store {
    persister: Persister,
    members: ConfState,
    hard_state: HardState,
    snapshot: Snapshot,
    entries: Vec<Entry>,
    /// Records that are not saved yet.
    staged: Vec<u8>,
}

impl Store {
    /// Reads back all that was saved.
    pub fn open(persister: Persister, members: ConfState) -> Result<Self, StartError> {
        let journal = persister.read_state();
        let mut store = Self {
            persister,
            members,
            hard_state: HardState::default(),
            snapshot: Snapshot::default(),
            entries: Vec::new(),
            staged: Vec::new(),
        };
        let mut input = CodedInputStream::from_carllerche_bytes(&journal);
        while !input.eof()? {
            match input.read_raw_byte()? {
                HARD_STATE => store.hard_state = input.read_message()?,
                ENTRY => store.put(input.read_message()?),
                SNAPSHOT => store.snapshot.set_metadata(input.read_message()?),
                tag => return Err(format!("the saved state has a record of kind {tag}").into()),
            }
        }
        store.snapshot.data = store.persister.read_snapshot();
        // The commit index is saved only in passing, but all that a snapshot covers is committed.
        store.hard_state.commit = store.hard_state.commit.max(store.snapshot_index());
        Ok(store)
    }

    pub fn snapshot_index(&self) -> u64 {
        self.snapshot.get_metadata().index
    }

    /// Saves one `Ready`'s changes in at most one write.
    pub fn save(
        &mut self,
        hard_state: Option<&HardState>,
        snapshot: Option<&Snapshot>,
        entries: Vec<Entry>,
    ) {
        if let Some(new) = hard_state {
            // A change to the commit index alone need not be durable.
            if (new.term, new.vote) != (self.hard_state.term, self.hard_state.vote) {
                write_record(&mut self.staged, HARD_STATE, new);
            }
            self.hard_state = new.clone();
        }
        if let Some(snapshot) = snapshot {
            self.snapshot = snapshot.clone();
            self.entries = entries;
            return self.rewrite();
        }
        for entry in entries {
            write_record(&mut self.staged, ENTRY, &entry);
            self.put(entry);
        }
        if !self.staged.is_empty() {
            self.persister.append_state(&self.staged);
            self.staged.clear();
        }
    }

    /// Trades the entries up to `index` for `data`, unless the snapshot is already that recent.
    pub fn compact(&mut self, index: u64, data: Bytes) {
        if index <= self.snapshot_index() {
            return;
        }
        let Ok(term) = self.term(index) else { return };
        self.entries.drain(..=self.position(index));
        let mut metadata = SnapshotMetadata { index, term, ..Default::default() };
        metadata.set_conf_state(self.members.clone());
        self.snapshot.set_metadata(metadata);
        self.snapshot.data = data;
        self.rewrite();
    }

    fn rewrite(&mut self) {
        self.staged.clear();
        let mut journal = Vec::new();
        write_record(&mut journal, SNAPSHOT, self.snapshot.get_metadata());
        write_record(&mut journal, HARD_STATE, &self.hard_state);
        self.entries.iter().for_each(|entry| write_record(&mut journal, ENTRY, entry));
        self.persister.save_state_and_snapshot(journal, self.snapshot.data.clone());
    }

    /// Puts `entry` in place of everything from its index on.
    fn put(&mut self, entry: Entry) {
        self.entries.truncate(self.position(entry.index));
        self.entries.push(entry);
    }

    fn position(&self, index: u64) -> usize {
        (index - self.snapshot_index() - 1) as usize
    }
}

fn write_record(journal: &mut Vec<u8>, tag: u8, record: &impl Message) {
    journal.push(tag);
    crate::wire::write_delimited(journal, record);
}

impl Storage for Store {
    fn initial_state(&self) -> raft_rs::Result<RaftState> {
        Ok(RaftState::new(self.hard_state.clone(), self.members.clone()))
    }

    fn entries(
        &self,
        low: u64,
        high: u64,
        max_size: impl Into<Option<u64>>,
        _context: GetEntriesContext,
    ) -> raft_rs::Result<Vec<Entry>> {
        if low <= self.snapshot_index() {
            return Err(StorageError::Compacted.into());
        }
        let wanted = &self.entries[self.position(low)..self.position(high)];
        let count = match max_size.into() {
            None | Some(raft_rs::NO_LIMIT) => wanted.len(),
            Some(limit) => {
                let mut size = 0;
                let fitting = wanted.iter().take_while(|entry| {
                    size += entry.data.len() as u64;
                    size <= limit
                });
                fitting.count().max(1).min(wanted.len())
            }
        };
        Ok(wanted[..count].to_vec())
    }

    fn term(&self, index: u64) -> raft_rs::Result<u64> {
        if index == self.snapshot_index() {
            return Ok(self.snapshot.get_metadata().term);
        }
        if index < self.snapshot_index() {
            return Err(StorageError::Compacted.into());
        }
        Ok(self.entries.get(self.position(index)).ok_or(StorageError::Unavailable)?.term)
    }

    fn first_index(&self) -> raft_rs::Result<u64> {
        Ok(self.snapshot_index() + 1)
    }

    fn last_index(&self) -> raft_rs::Result<u64> {
        Ok(self.snapshot_index() + self.entries.len() as u64)
    }

    fn snapshot(&self, at_least: u64, _to: u64) -> raft_rs::Result<Snapshot> {
        if self.snapshot_index() < at_least.max(1) {
            return Err(StorageError::SnapshotTemporarilyUnavailable.into());
        }
        Ok(self.snapshot.clone())
    }
}
