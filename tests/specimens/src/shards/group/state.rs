//! A group's replicated state, and how clerks' operations and snapshots bear on it.

use std::collections::BTreeMap;

use labapi::shards::{Config, GroupId, SHARDS, Shard};
use labapi::{Bytes, Feature};
use labrpc::codec;
use serde::{Deserialize, Serialize};

use super::{ClerkTable, Command, Contact, Store};
use crate::kv::{Action, Operation};
use crate::shards::replicated::Machine;
use crate::shards::{Refusal, Reply};
use crate::{Bug, Specimen};

pub(super) struct Group {
    pub specimen: Specimen,
    pub id: GroupId,
    pub data: GroupData,
}

/// All that a snapshot holds.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct GroupData {
    pub config: Config,
    pub states: [ShardState; SHARDS],
    pub stores: [Store; SHARDS],
    /// One for each shard is enough: it can leave again only after the next group has had it.
    pub outbox: BTreeMap<Shard, OutgoingShard>,
    /// Empty if the design has a table for each shard.
    pub clerks: ClerkTable,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) enum ShardState {
    #[default]
    Elsewhere,
    Awaited(Contact),
    /// It is served, but its last owner has yet to release it.
    Arrived(Contact),
    Settled,
}

/// A shard as it was when it left.
#[derive(Serialize, Deserialize)]
pub(super) struct OutgoingShard {
    pub number: u64,
    pub new_owner: Contact,
    pub store: Store,
    pub is_released: bool,
}

impl Group {
    pub fn has(&self, bug: Bug) -> bool {
        self.specimen.has(bug)
    }

    pub fn serves(&self, shard: Shard) -> bool {
        if self.has(Bug::ServesBeforeArrival) {
            return self.data.config.owner(shard) == Some(self.id);
        }
        let pauses =
            !self.specimen.offers(Feature::ServingWhileMoving) || self.has(Bug::HandoverPausesAll);
        matches!(self.data.states[shard.0], ShardState::Arrived(_) | ShardState::Settled)
            && !(pauses && (self.awaits_shards() || self.has_shards_to_push()))
    }

    fn clerks_of(&mut self, shard: Shard) -> &mut ClerkTable {
        if self.specimen.design.clerks_by_shard {
            &mut self.data.stores[shard.0].clerks
        } else {
            &mut self.data.clerks
        }
    }

    fn execute(&mut self, Operation { id, key, action }: Operation) -> Reply<String> {
        let shard = Shard::of(&key);
        if !self.serves(shard) && !self.has(Bug::OwnerCheckedOnArrivalOnly) {
            if self.has(Bug::RefusalRecorded) {
                self.clerks_of(shard).record(id, String::new());
            }
            return Err(Refusal::WrongGroup);
        }
        let is_recorded = action != Action::Get || self.specimen.design.remembers_gets;
        if is_recorded && let Some(result) = self.clerks_of(shard).recall(id) {
            return Ok(result.into());
        }
        let values = &mut self.data.stores[shard.0].values;
        let mut result = String::new();
        match action {
            Action::Get => result = values.get(&key).cloned().unwrap_or_default(),
            Action::Put(value) => drop(values.insert(key, value)),
            Action::Append(text) => values.entry(key).or_default().push_str(&text),
        }
        if is_recorded {
            self.clerks_of(shard).record(id, result.clone());
        }
        Ok(result)
    }
}

impl Machine for Group {
    type Command = Command;
    type Output = String;

    fn apply(&mut self, command: Command) -> Reply<String> {
        match command {
            Command::Serve(operation) => return self.execute(operation),
            Command::Adopt(config) => self.adopt(config),
            Command::Install(transfer) => self.install(transfer),
            Command::Release(batch) => self.release(&batch),
            Command::Settle(batch) => self.settle(&batch),
            Command::Noop => {}
        }
        Ok(String::new())
    }

    fn logs_retries(&self) -> bool {
        self.specimen.design.logs_every_request
    }

    fn checks_size_after(&self, command: &Command) -> bool {
        matches!(command, Command::Serve(_)) || !self.has(Bug::SnapshotOnlyAfterOperations)
    }

    fn encode(&self) -> Bytes {
        codec::encode(&self.data)
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<(), codec::Error> {
        let mut data: GroupData = codec::decode(snapshot)?;
        if self.has(Bug::ConfigNotInSnapshot) {
            data.config = self.data.config.clone();
        }
        if self.has(Bug::HandoversNotInSnapshot) {
            data.outbox.clear();
            data.states = data.config.owners.map(|owner| {
                if owner == Some(self.id) { ShardState::Settled } else { ShardState::Elsewhere }
            });
        }
        if self.has(Bug::SnapshotOmitsLeavingClerks) {
            data.outbox.values_mut().for_each(|it| it.store.clerks = ClerkTable::default());
        }
        if self.has(Bug::SnapshotMergesOutbox) {
            self.data.outbox.append(&mut data.outbox);
            data.outbox = std::mem::take(&mut self.data.outbox);
        }
        self.data = data;
        Ok(())
    }
}
