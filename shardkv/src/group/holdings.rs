//! A group's state machine: the shards that it holds, and the configuration that it has reached.
//!
//! Those two say all about a shard:
//!
//! | | the group holds it | it does not |
//! |---|---|---|
//! | the group owns it | served | awaited |
//! | another owns it | leaving | |
//! | nobody owns it | kept for the next owner | |

use std::collections::BTreeMap;

use labapi::Index;
use labapi::shards::{Config, GroupId, Shard};
use replica::envelope::Format;
use replica::{Machine, Waiters};
use serde::{Deserialize, Serialize};

use super::protocol::{Action, Chore, Command, Contents, Operation, Outcome, Parcel};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Holdings {
    group: GroupId,
    config: Config,
    /// Whether the shards have ever had owners. The first find them empty, and wait for no one.
    have_been_dealt: bool,
    held: BTreeMap<Shard, Contents>,
    applied: Index,
}

impl Holdings {
    pub fn new(group: GroupId) -> Self {
        let (config, have_been_dealt, held, applied) = Default::default();
        Self { group, config, have_been_dealt, held, applied }
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Whether nothing is awaited or leaving, so that the next configuration may come.
    pub fn is_settled(&self) -> bool {
        Shard::all().all(|shard| !self.awaits(shard) && self.heir(shard).is_none())
    }

    /// Each shard that is leaving, and the group that it is for.
    pub fn parcels(&self) -> Vec<(GroupId, Parcel)> {
        let parcel = |(&shard, contents): (&Shard, &Contents)| {
            let (heir, number) = (self.heir(shard)?, self.config.number);
            Some((heir, Parcel { number, shard, contents: contents.clone() }))
        };
        self.held.iter().filter_map(parcel).collect()
    }

    /// What comes of `parcel`, unless it is the one that is awaited. `Done` stays true for good.
    pub fn dismissal(&self, parcel: &Parcel) -> Option<Outcome> {
        if parcel.number > self.config.number {
            return Some(Outcome::Refused);
        }
        // The group left no configuration before it had all of its shards.
        (parcel.number < self.config.number || !self.awaits(parcel.shard)).then_some(Outcome::Done)
    }

    fn owns(&self, shard: Shard) -> bool {
        self.config.owner(shard) == Some(self.group)
    }

    fn awaits(&self, shard: Shard) -> bool {
        self.owns(shard) && !self.held.contains_key(&shard)
    }

    fn heir(&self, shard: Shard) -> Option<GroupId> {
        self.config.owner(shard).filter(|_| !self.owns(shard) && self.held.contains_key(&shard))
    }

    fn operate(&mut self, Operation { id, key, action }: Operation) -> Outcome {
        let shard = Shard::of(&key);
        let is_owned = self.owns(shard);
        let Some(Contents { values, sessions }) = self.held.get_mut(&shard).filter(|_| is_owned)
        else {
            return Outcome::Refused;
        };
        match action {
            Action::Get => return Outcome::Value(values.get(&key).cloned().unwrap_or_default()),
            _ if !sessions.admit(id) => {}
            Action::Put(value) => drop(values.insert(key, value)),
            Action::Append(text) => values.entry(key).or_default().push_str(&text),
        }
        Outcome::Done
    }

    fn manage(&mut self, chore: Chore) -> Outcome {
        let number = self.config.number;
        match chore {
            Chore::Adopt(next) if next.number == number + 1 && self.is_settled() => {
                self.adopt(next)
            }
            Chore::Receive(parcel) => match self.dismissal(&parcel) {
                Some(outcome) => return outcome,
                None => drop(self.held.insert(parcel.shard, parcel.contents)),
            },
            // By a later configuration the shard may have come back.
            Chore::Release(sent_in, shard) if sent_in == number => drop(self.held.remove(&shard)),
            Chore::Adopt(_) | Chore::Release(..) | Chore::Flush => {}
        }
        Outcome::Done
    }

    fn adopt(&mut self, next: Config) {
        if !self.have_been_dealt {
            self.held.extend(next.shards_of(self.group).map(|shard| (shard, Contents::default())));
            self.have_been_dealt = !next.groups.is_empty();
        }
        self.config = next;
    }
}

impl Machine for Holdings {
    type Command = Command;
    type Answer = Outcome;

    const FORMAT: Format = Format { mark: *b"SHGR", version: 1 };

    fn applied(&self) -> Index {
        self.applied
    }

    fn advance(&mut self, index: Index) {
        self.applied = index;
    }

    fn execute(&mut self, command: Command, waiters: &Waiters<Outcome>) {
        let (id, outcome) = match command {
            Command::Operate(operation) => (operation.id, self.operate(operation)),
            Command::Manage(id, chore) => (id, self.manage(chore)),
        };
        waiters.answer(id, || outcome.clone());
    }
}

#[cfg(test)]
mod tests {
    use labapi::Bytes;
    use labapi::shards::SHARDS;
    use replica::{ClientId, RequestId};

    use super::*;

    /// Gives every shard to `owner`.
    fn adopt(holdings: &mut Holdings, owner: Option<u64>) {
        let (number, owner) = (holdings.config.number + 1, owner.map(GroupId));
        let groups = owner.map(|group| (group, Vec::new())).into_iter().collect();
        holdings.manage(Chore::Adopt(Config { number, owners: [owner; SHARDS], groups }));
    }

    fn operate(holdings: &mut Holdings, action: Action) -> Outcome {
        let id = RequestId { client: ClientId(7), sequence: 1 };
        holdings.operate(Operation { id, key: "k".into(), action })
    }

    #[test]
    fn version_1_keeps_its_stored_form() {
        let mut holdings = Holdings::new(GroupId(1));
        adopt(&mut holdings, Some(1));
        operate(&mut holdings, Action::Put("v".into()));
        let stored = Bytes::from_static(
            b"SHGR\x01\
            \x29\x98\xc5\x4f\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\
            \x01\x01\x01\x01\x01\x01\x01\x01\x00\x01\x0a\x00\x00\x00\x01\x00\x00\x02\x00\x00\
            \x03\x00\x00\x04\x00\x00\x05\x00\x00\x06\x00\x00\x07\x01\x01\x6b\x01\x76\x01\x07\
            \x01\x08\x00\x00\x09\x00\x00\x00",
        );
        assert_eq!(holdings.save(), stored);
        assert_eq!(Holdings::restore(&stored).unwrap(), holdings);

        let id = RequestId { client: ClientId(7), sequence: 2 };
        let operation = |action| Command::Operate(Operation { id, key: "k".into(), action });
        let parcel = Parcel { number: 4, shard: Shard(5), contents: Contents::default() };
        let commands: [(Command, &[u8]); 7] = [
            (operation(Action::Get), b"\x00\x07\x02\x01k\x00"),
            (operation(Action::Put("v".into())), b"\x00\x07\x02\x01k\x01\x01v"),
            (operation(Action::Append("v".into())), b"\x00\x07\x02\x01k\x02\x01v"),
            (
                Command::Manage(id, Chore::Adopt(Config::default())),
                b"\x01\x07\x02\0\0\0\0\0\0\0\0\0\0\0\0\0",
            ),
            (Command::Manage(id, Chore::Receive(parcel)), b"\x01\x07\x02\x01\x04\x05\x00\x00"),
            (Command::Manage(id, Chore::Release(4, Shard(5))), b"\x01\x07\x02\x02\x04\x05"),
            (Command::Manage(id, Chore::Flush), b"\x01\x07\x02\x03"),
        ];
        commands.iter().for_each(|(it, stored)| assert_eq!(labrpc::codec::encode(it), stored));
    }

    #[test]
    fn data_outlives_a_time_with_no_groups() {
        let [mut old, mut new] = [1, 2].map(|id| Holdings::new(GroupId(id)));
        adopt(&mut old, Some(1));
        operate(&mut old, Action::Append("v".into()));
        [None, Some(2)].into_iter().for_each(|owner| adopt(&mut old, owner));
        [Some(1), None, Some(2)].into_iter().for_each(|owner| adopt(&mut new, owner));
        assert_eq!(operate(&mut new, Action::Get), Outcome::Refused);

        old.parcels().into_iter().for_each(|(_, parcel)| drop(new.manage(Chore::Receive(parcel))));
        assert_eq!(operate(&mut new, Action::Append("v".into())), Outcome::Done);
        assert_eq!(operate(&mut new, Action::Get), Outcome::Value("v".into()));
    }
}
