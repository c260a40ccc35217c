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

use super::protocol::{
    Action, AdminCommand, Command, Operation, Outcome, ShardData, ShardTransfer,
};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct ShardState {
    group: GroupId,
    config: Config,
    /// Whether the shards have ever had owners. The first owners begin with empty shards.
    were_ever_assigned: bool,
    held: BTreeMap<Shard, ShardData>,
    applied: Index,
}

impl ShardState {
    pub fn new(group: GroupId) -> Self {
        let (config, were_ever_assigned, held, applied) = Default::default();
        Self { group, config, were_ever_assigned, held, applied }
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Whether nothing is awaited or leaving, so that the next configuration may come.
    pub fn is_settled(&self) -> bool {
        Shard::all().all(|shard| !self.awaits(shard) && self.new_owner(shard).is_none())
    }

    /// Each shard that is leaving, and the group that it is for.
    pub fn transfers(&self) -> Vec<(GroupId, ShardTransfer)> {
        let transfer = |(&shard, data): (&Shard, &ShardData)| {
            let (new_owner, number) = (self.new_owner(shard)?, self.config.number);
            Some((new_owner, ShardTransfer { number, shard, data: data.clone() }))
        };
        self.held.iter().filter_map(transfer).collect()
    }

    /// The answer to a transfer that is early or late; `None` if it is awaited. `Done` is final.
    pub fn outcome_unless_awaited(&self, transfer: &ShardTransfer) -> Option<Outcome> {
        if transfer.number > self.config.number {
            return Some(Outcome::Refused);
        }
        // The group left no configuration before it had all of its shards.
        (transfer.number < self.config.number || !self.awaits(transfer.shard))
            .then_some(Outcome::Done)
    }

    fn owns(&self, shard: Shard) -> bool {
        self.config.owner(shard) == Some(self.group)
    }

    fn awaits(&self, shard: Shard) -> bool {
        self.owns(shard) && !self.held.contains_key(&shard)
    }

    fn new_owner(&self, shard: Shard) -> Option<GroupId> {
        self.config.owner(shard).filter(|_| !self.owns(shard) && self.held.contains_key(&shard))
    }

    fn operate(&mut self, Operation { id, key, action }: Operation) -> Outcome {
        let shard = Shard::of(&key);
        let is_owned = self.owns(shard);
        let Some(ShardData { values, sessions }) = self.held.get_mut(&shard).filter(|_| is_owned)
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

    fn administer(&mut self, command: AdminCommand) -> Outcome {
        let number = self.config.number;
        match command {
            AdminCommand::Adopt(next) if next.number == number + 1 && self.is_settled() => {
                self.adopt(next)
            }
            AdminCommand::Receive(transfer) => match self.outcome_unless_awaited(&transfer) {
                Some(outcome) => return outcome,
                None => drop(self.held.insert(transfer.shard, transfer.data)),
            },
            // By a later configuration the shard may have come back.
            AdminCommand::Release(sent_in, shard) if sent_in == number => {
                drop(self.held.remove(&shard))
            }
            AdminCommand::Adopt(_) | AdminCommand::Release(..) | AdminCommand::Noop => {}
        }
        Outcome::Done
    }

    fn adopt(&mut self, next: Config) {
        if !self.were_ever_assigned {
            self.held.extend(next.shards_of(self.group).map(|shard| (shard, ShardData::default())));
            self.were_ever_assigned = !next.groups.is_empty();
        }
        self.config = next;
    }
}

impl Machine for ShardState {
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
            Command::Admin(id, command) => (id, self.administer(command)),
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
    fn adopt(state: &mut ShardState, owner: Option<u64>) {
        let (number, owner) = (state.config.number + 1, owner.map(GroupId));
        let groups = owner.map(|group| (group, Vec::new())).into_iter().collect();
        state.administer(AdminCommand::Adopt(Config { number, owners: [owner; SHARDS], groups }));
    }

    fn operate(state: &mut ShardState, action: Action) -> Outcome {
        let id = RequestId { client: ClientId(7), sequence: 1 };
        state.operate(Operation { id, key: "k".into(), action })
    }

    #[test]
    fn version_1_keeps_its_stored_form() {
        let mut state = ShardState::new(GroupId(1));
        adopt(&mut state, Some(1));
        operate(&mut state, Action::Put("v".into()));
        let stored = Bytes::from_static(
            b"SHGR\x01\
            \x29\x98\xc5\x4f\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\x01\
            \x01\x01\x01\x01\x01\x01\x01\x01\x00\x01\x0a\x00\x00\x00\x01\x00\x00\x02\x00\x00\
            \x03\x00\x00\x04\x00\x00\x05\x00\x00\x06\x00\x00\x07\x01\x01\x6b\x01\x76\x01\x07\
            \x01\x08\x00\x00\x09\x00\x00\x00",
        );
        assert_eq!(state.save(), stored);
        assert_eq!(ShardState::restore(&stored).unwrap(), state);

        let id = RequestId { client: ClientId(7), sequence: 2 };
        let operation = |action| Command::Operate(Operation { id, key: "k".into(), action });
        let transfer = ShardTransfer { number: 4, shard: Shard(5), data: ShardData::default() };
        let commands: [(Command, &[u8]); 7] = [
            (operation(Action::Get), b"\x00\x07\x02\x01k\x00"),
            (operation(Action::Put("v".into())), b"\x00\x07\x02\x01k\x01\x01v"),
            (operation(Action::Append("v".into())), b"\x00\x07\x02\x01k\x02\x01v"),
            (
                Command::Admin(id, AdminCommand::Adopt(Config::default())),
                b"\x01\x07\x02\0\0\0\0\0\0\0\0\0\0\0\0\0",
            ),
            (
                Command::Admin(id, AdminCommand::Receive(transfer)),
                b"\x01\x07\x02\x01\x04\x05\x00\x00",
            ),
            (Command::Admin(id, AdminCommand::Release(4, Shard(5))), b"\x01\x07\x02\x02\x04\x05"),
            (Command::Admin(id, AdminCommand::Noop), b"\x01\x07\x02\x03"),
        ];
        commands.iter().for_each(|(it, stored)| assert_eq!(labrpc::codec::encode(it), stored));
    }

    #[test]
    fn data_outlives_a_time_with_no_groups() {
        let [mut old, mut new] = [1, 2].map(|id| ShardState::new(GroupId(id)));
        adopt(&mut old, Some(1));
        operate(&mut old, Action::Append("v".into()));
        [None, Some(2)].into_iter().for_each(|owner| adopt(&mut old, owner));
        [Some(1), None, Some(2)].into_iter().for_each(|owner| adopt(&mut new, owner));
        assert_eq!(operate(&mut new, Action::Get), Outcome::Refused);

        old.transfers()
            .into_iter()
            .for_each(|(_, transfer)| drop(new.administer(AdminCommand::Receive(transfer))));
        assert_eq!(operate(&mut new, Action::Append("v".into())), Outcome::Done);
        assert_eq!(operate(&mut new, Action::Get), Outcome::Value("v".into()));
    }
}
