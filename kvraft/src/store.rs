//! The replicated state machine. Its state depends on the log and on nothing else.

use std::collections::BTreeMap;
use std::mem;

use labapi::{Bytes, Index};
use labrpc::codec;
use replica::{Machine, Waiters, envelope};
use serde::{Deserialize, Serialize};

use crate::protocol::{Answer, Change, Command, Outcome, Read, Write};
use crate::sessions::{Admission, Sessions};
use crate::snapshot;

/// What a key counts for besides its bytes and its value's. A snapshot spends no more on it.
const KEY_OVERHEAD: usize = 16;

/// All that a snapshot holds. Changing these fields changes the snapshot's format.
#[derive(Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Store {
    /// Sorted, so that equal stores make equal snapshots. Each value is text.
    values: BTreeMap<String, Bytes>,
    sessions: Sessions,
    applied: Index,
    #[serde(skip)]
    size: usize,
}

impl Machine for Store {
    type Command = Command;
    type Answer = Answer;

    fn applied(&self) -> Index {
        self.applied
    }

    fn advance(&mut self, index: Index) {
        self.applied = index;
    }

    fn execute(&mut self, command: Command, waiters: &Waiters<Answer>) {
        let applied = self.applied;
        let answer = |outcome| Answer { applied, outcome };
        match command {
            Command::Read(read) => waiters.answer(read.id, || answer(self.read(&read))),
            Command::Write(write) => {
                let (id, outcome) = (write.id, self.write(applied, write));
                waiters.answer(id, || answer(outcome.clone()));
            }
        }
    }

    fn save(&mut self) -> Bytes {
        let bytes = snapshot::encode(self);
        snapshot::share(self, &bytes);
        bytes
    }

    fn restore(bytes: &Bytes) -> Result<Self, envelope::Error> {
        let mut store = snapshot::decode(bytes)?;
        snapshot::share(&mut store, bytes);
        Ok(store)
    }
}

impl Store {
    /// About how many bytes the keys and values take.
    pub fn size(&self) -> usize {
        self.size
    }

    /// Works the size out, after decoding.
    pub fn measured(self) -> Self {
        let sizes = self.values.iter().map(|(key, value)| KEY_OVERHEAD + key.len() + value.len());
        Self { size: sizes.sum(), ..self }
    }

    /// Frees the values' own memory, and uses their copies in `encoded`, this store's encoding.
    pub fn share(&mut self, encoded: &Bytes) {
        let with_length = |size: usize| codec::encode(&size).len() + size;
        let mut end = codec::encode(&self.values.len()).len();
        for (key, value) in &mut self.values {
            end += with_length(key.len()) + with_length(value.len());
            *value = encoded.slice(end - value.len()..end);
        }
    }

    /// Whether `write` leaves the store within `limit`, or at least no larger.
    pub fn has_room_for(&self, write: &Write, limit: u64) -> bool {
        self.sessions.has_seen(write.id)
            || self.size_after(write) as u64 <= limit.max(self.size as u64)
    }

    fn size_after(&self, Write { key, change, .. }: &Write) -> usize {
        match (self.values.get(key), change) {
            (None, Change::Put(text) | Change::Append(text)) => {
                self.size + KEY_OVERHEAD + key.len() + text.len()
            }
            (Some(old), Change::Put(text)) => self.size - old.len() + text.len(),
            (Some(_), Change::Append(text)) => self.size + text.len(),
        }
    }

    /// Answers `read` from the present state.
    pub fn read(&self, read: &Read) -> Outcome {
        let Some(key) = &read.key else { return Outcome::Done };
        let value = self.values.get(key).map_or(Vec::new(), |value| value.to_vec());
        Outcome::Value(String::from_utf8(value).expect("only text is written"))
    }

    /// Applies `write`, the entry at `index`, unless it may have been applied before.
    pub fn write(&mut self, index: Index, write: Write) -> Outcome {
        self.advance(index);
        match self.sessions.admit(write.id, write.since, index) {
            Admission::New => {}
            Admission::Duplicate => return Outcome::Done,
            Admission::Expired => return Outcome::SessionExpired,
        }
        self.size = self.size_after(&write);
        let value = self.values.entry(write.key).or_default();
        *value = match write.change {
            Change::Put(text) => text.into(),
            Change::Append(text) => {
                let mut longer = Vec::from(mem::take(value));
                longer.extend_from_slice(text.as_bytes());
                longer.into()
            }
        };
        Outcome::Done
    }
}

#[cfg(test)]
mod tests {
    use replica::{ClientId, RequestId};

    use super::*;

    fn write(store: &mut Store, client: u64, sequence: u64, change: Change) -> Outcome {
        let id = RequestId { client: ClientId(client), sequence };
        store.write(store.applied() + 1, Write { id, since: Index(0), key: "k".into(), change })
    }

    fn get(store: &Store) -> Outcome {
        let id = RequestId { client: ClientId(0), sequence: 0 };
        store.read(&Read { id, key: Some("k".into()) })
    }

    #[test]
    fn append_extends_and_put_replaces() {
        let mut store = Store::default();
        assert_eq!(get(&store), Outcome::Value("".into()));
        write(&mut store, 1, 1, Change::Append("a".into()));
        write(&mut store, 2, 1, Change::Append("b".into()));
        assert_eq!(get(&store), Outcome::Value("ab".into()));
        write(&mut store, 1, 2, Change::Put("c".into()));
        assert_eq!(get(&store), Outcome::Value("c".into()));
    }

    #[test]
    fn a_full_store_has_room_only_for_what_does_not_grow_it() {
        let mut store = Store::default();
        write(&mut store, 1, 1, Change::Put("abcdef".into()));
        write(&mut store, 1, 2, Change::Put("ab".into()));
        write(&mut store, 1, 3, Change::Append("cd".into()));
        let size = KEY_OVERHEAD as u64 + 5;
        let fits = |sequence, key: &str, change, limit| {
            let id = RequestId { client: ClientId(1), sequence };
            store.has_room_for(&Write { id, since: Index(0), key: key.into(), change }, limit)
        };
        assert!(fits(4, "k", Change::Append("e".into()), size + 1));
        assert!(!fits(4, "k", Change::Append("e".into()), size));
        assert!(!fits(4, "new", Change::Put("".into()), size + 1));
        assert!(fits(4, "k", Change::Put("wxyz".into()), 0));
        assert!(fits(3, "k", Change::Append("cd".into()), 0), "a duplicate changes nothing");
        assert_eq!(store.measured().size() as u64, size);
    }

    #[test]
    fn a_duplicate_is_acknowledged_but_changes_nothing() {
        let mut store = Store::default();
        for sequence in [1, 1, 2, 1, 2] {
            let change = Change::Append(sequence.to_string());
            assert_eq!(write(&mut store, 1, sequence, change), Outcome::Done);
        }
        assert_eq!(get(&store), Outcome::Value("12".into()));
        assert_eq!(store.applied(), Index(5));
    }

    #[test]
    fn an_expired_write_is_refused_and_changes_nothing() {
        let mut store = Store::default();
        let refused = (0..20_000).find(|&client| {
            write(&mut store, client, 1, Change::Put(client.to_string())) == Outcome::SessionExpired
        });
        assert_eq!(get(&store), Outcome::Value((refused.unwrap() - 1).to_string()));
    }
}
