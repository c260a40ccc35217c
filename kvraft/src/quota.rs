//! Refuses writes to a full store. Only `kvnode` sets a limit, so skip this file at first.
//!
//! The limit is not a rule of the state machine, so servers need not agree on it. Writes that are
//! under way together may take the store a little past it.

use replica::{Replica, RequestId, TryElsewhere};

use crate::protocol::{Answer, Change, Command, Outcome, Read, Write};
use crate::store::Store;

/// The most bytes that the store may hold, if there is a limit: [`labapi::KvSetup::max_store`].
pub struct Quota(pub Option<u64>);

impl Quota {
    /// The answer that refuses `write`, or `None` if the store has room for it.
    pub fn refusal(
        &self,
        replica: &Replica<Store>,
        write: &Write,
    ) -> Result<Option<Answer>, TryElsewhere> {
        let Some(limit) = self.0 else { return Ok(None) };
        let fits = || replica.peek(|store| has_room(store, write, limit));
        if fits() {
            return Ok(None);
        }
        // This store may be behind, or an earlier copy of the write may be in the log. So commit a
        // read, which brings the store up to date, and look again.
        let id = RequestId::random();
        let Answer { applied, .. } = replica.commit(id, &Command::Read(Read { id, key: None }))?;
        Ok((!fits()).then_some(Answer { applied, outcome: Outcome::StoreFull(limit) }))
    }
}

/// Whether `write` leaves `store` within `limit`, or at least no larger.
fn has_room(store: &Store, write: &Write, limit: u64) -> bool {
    let size_after = match &write.change {
        Change::Put(text) => store.values.size_after_put(&write.key, text),
        Change::Append(text) => store.values.size_after_append(&write.key, text),
    };
    store.sessions.has_seen(write.id) || size_after as u64 <= limit.max(store.values.size() as u64)
}

#[cfg(test)]
mod tests {
    use labapi::Index;
    use replica::{ClientId, Machine};

    use super::*;

    fn write(sequence: u64, key: &str, change: Change) -> Write {
        let id = RequestId { client: ClientId(1), sequence };
        Write { id, since: Index(0), key: key.into(), change }
    }

    #[test]
    fn a_full_store_has_room_only_for_what_does_not_grow_it() {
        let mut store = Store::default();
        store.write(Index(1), write(1, "k", Change::Put("abcdef".into())));
        store.write(Index(2), write(2, "k", Change::Put("ab".into())));
        store.write(Index(3), write(3, "k", Change::Append("cd".into())));
        // Each key counts for 16 bytes more.
        let size = 16 + "kabcd".len() as u64;
        let fits =
            |sequence, key, change, limit| has_room(&store, &write(sequence, key, change), limit);
        assert!(fits(4, "k", Change::Append("e".into()), size + 1));
        assert!(!fits(4, "k", Change::Append("e".into()), size));
        assert!(!fits(4, "new", Change::Put("".into()), size + 1));
        assert!(fits(4, "k", Change::Put("wxyz".into()), 0));
        assert!(fits(3, "k", Change::Append("cd".into()), 0), "a duplicate changes nothing");
        assert_eq!(Store::restore(&store.save()).unwrap().values.size() as u64, size);
    }
}
