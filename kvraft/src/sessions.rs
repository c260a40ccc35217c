//! Tells new writes from duplicates, in bounded memory.
//!
//! A session holds the number of a clerk's latest write. When the table is full, the session that
//! was used longest ago goes. "Long ago" is measured in log indexes, never by a clock, so every
//! server evicts the same session at the same entry.
//!
//! That leaves a question: is a write from an unknown clerk its first, or a late copy of one that
//! ran before its session went? Each write carries `since`, an index that all its copies come
//! after. Had a copy run, its session would have been used after `since`. So if every evicted
//! session was last used at or before `since`, no copy has run. Otherwise the write is refused.

use std::collections::BTreeMap;
use std::mem;

use labapi::Index;
use labrt::collections::HashMap;
use replica::{ClientId, RequestId};
use serde::{Deserialize, Serialize};

/// Part of the state machine's rules: servers that disagreed on it would drift apart.
const MAX_SESSIONS: usize = 16_384;

/// What to do with a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admission {
    /// Run it.
    New,
    /// It has run already, or its clerk has moved on.
    Duplicate,
    /// It may have run already.
    Expired,
}

/// The latest write of each recent clerk.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Sessions {
    table: Table,
    /// Where to find each clerk in `table`.
    last_used: HashMap<ClientId, Index>,
}

/// The part of [`Sessions`] that is stored; the rest follows from it.
#[derive(Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
struct Table {
    /// Each clerk's latest write, under the index at which its session was last used.
    by_last_use: BTreeMap<Index, RequestId>,
    /// No evicted session was used after this index.
    evicted_through: Index,
}

impl Sessions {
    /// Whether the write `id` is known to be a duplicate.
    pub fn has_seen(&self, id: RequestId) -> bool {
        let latest = self.last_used.get(&id.client).map(|at| self.table.by_last_use[at]);
        latest.is_some_and(|latest| id.sequence <= latest.sequence)
    }

    /// Judges the write `id`, found in the log at `index`, and remembers it.
    pub fn admit(&mut self, id: RequestId, since: Index, index: Index) -> Admission {
        let table = &mut self.table;
        let last_used = self.last_used.get_mut(&id.client).map(|at| mem::replace(at, index));
        let (admission, latest) = match last_used.and_then(|at| table.by_last_use.remove(&at)) {
            Some(latest) if id.sequence <= latest.sequence => (Admission::Duplicate, latest),
            None if since < table.evicted_through => return Admission::Expired,
            _ => (Admission::New, id),
        };
        table.by_last_use.insert(index, latest);
        if last_used.is_none() {
            self.last_used.insert(id.client, index);
        }

        if table.by_last_use.len() > MAX_SESSIONS
            && let Some((last_used, evicted)) = table.by_last_use.pop_first()
        {
            self.last_used.remove(&evicted.client);
            table.evicted_through = last_used;
        }
        admission
    }
}

impl Serialize for Sessions {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.table.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Sessions {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let table = Table::deserialize(deserializer)?;
        let last_used = table.by_last_use.iter().map(|(&index, id)| (id.client, index)).collect();
        Ok(Self { table, last_used })
    }
}

#[cfg(test)]
mod tests {
    use labrpc::codec;
    use labrt::rand::{RngExt, SeedableRng, Xoshiro256PlusPlus};

    use super::*;

    const FULL: u64 = MAX_SESSIONS as u64;

    fn id(client: u64, sequence: u64) -> RequestId {
        RequestId { client: ClientId(client), sequence }
    }

    /// A full table, in which clerk `n` wrote at index `n`.
    fn full_table() -> Sessions {
        let mut sessions = Sessions::default();
        for n in 1..=FULL {
            assert_eq!(sessions.admit(id(n, 1), Index(0), Index(n)), Admission::New);
        }
        sessions
    }

    #[test]
    fn the_least_recently_used_session_goes_first() {
        let mut sessions = full_table();
        assert_eq!(sessions.admit(id(1, 1), Index(0), Index(FULL + 1)), Admission::Duplicate);
        assert_eq!(sessions.admit(id(0, 1), Index(0), Index(FULL + 2)), Admission::New);

        assert_eq!(sessions.admit(id(1, 1), Index(0), Index(FULL + 3)), Admission::Duplicate);
        assert_eq!(sessions.admit(id(2, 1), Index(1), Index(FULL + 4)), Admission::Expired);
        assert_eq!(sessions.admit(id(2, 2), Index(2), Index(FULL + 5)), Admission::New);
        assert_eq!(sessions.last_used.len(), MAX_SESSIONS);
    }

    #[test]
    fn no_write_runs_twice_across_evictions_and_snapshots() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut sessions, mut restored) = (Sessions::default(), Sessions::default());
        let mut sent = Vec::new();
        let mut expired = 0;
        for n in 1..10 * FULL {
            let is_copy = !sent.is_empty() && rng.random_bool(0.5);
            if !is_copy {
                sent.push((id(rng.random_range(0..3 * FULL), n), Index(n - 1)));
            }
            let pick = if is_copy { rng.random_range(0..sent.len()) } else { sent.len() - 1 };
            let (id, since) = sent[pick];

            let admission = sessions.admit(id, since, Index(n));
            assert_eq!(admission == Admission::New, !is_copy, "{id:?} at {n}");
            assert_eq!(restored.admit(id, since, Index(n)), admission);
            expired += usize::from(admission == Admission::Expired);
            if n % FULL == 0 {
                restored = codec::decode(&codec::encode(&restored)).unwrap();
            }
        }
        assert!(expired > 1_000, "only {expired} copies outlived their session");
    }
}
