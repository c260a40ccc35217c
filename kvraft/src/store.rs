//! The replicated state machine. Its state depends on the log and on nothing else.

use std::collections::BTreeMap;

use labapi::Index;
use serde::{Deserialize, Serialize};

use crate::protocol::{Change, Outcome, Read, Write};
use crate::sessions::{Admission, Sessions};

/// All that a snapshot holds. Changing these fields changes the snapshot's format.
#[derive(Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Store {
    /// Sorted, so that equal stores make equal snapshots.
    values: BTreeMap<String, String>,
    sessions: Sessions,
    applied: Index,
}

impl Store {
    /// The last entry of the log that the store reflects.
    pub fn applied(&self) -> Index {
        self.applied
    }

    /// Passes over the entry at `index`, which changes nothing.
    pub fn advance(&mut self, index: Index) {
        self.applied = index;
    }

    /// Answers `read` from the present state.
    pub fn read(&self, read: &Read) -> Outcome {
        match &read.key {
            Some(key) => Outcome::Value(self.values.get(key).cloned().unwrap_or_default()),
            None => Outcome::Done,
        }
    }

    /// Applies `write`, the entry at `index`, unless it may have been applied before.
    pub fn write(&mut self, index: Index, write: Write) -> Outcome {
        self.advance(index);
        match self.sessions.admit(write.id, write.since, index) {
            Admission::New => {}
            Admission::Duplicate => return Outcome::Done,
            Admission::Expired => return Outcome::SessionExpired,
        }
        let value = self.values.entry(write.key).or_default();
        match write.change {
            Change::Put(text) => *value = text,
            Change::Append(text) => value.push_str(&text),
        }
        Outcome::Done
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{ClientId, RequestId};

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
