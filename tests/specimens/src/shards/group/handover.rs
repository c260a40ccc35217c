//! How a change of configuration, and each step of a handover, alter a group's state.

use std::collections::BTreeMap;
use std::mem;

use labapi::Feature;
use labapi::shards::{Config, Shard};

use super::state::{Group, OutgoingShard, ShardState};
use super::{Batch, ClerkTable, Contact, ShardTransfer};
use crate::Bug;

impl Group {
    fn deletes(&self) -> bool {
        self.specimen.offers(Feature::ShardDeletion)
    }

    pub fn awaits_shards(&self) -> bool {
        self.data.states.iter().any(|state| matches!(state, ShardState::Awaited(_)))
    }

    pub fn has_shards_to_push(&self) -> bool {
        self.specimen.design.pushes_shards && self.data.outbox.values().any(|it| !it.is_released)
    }

    /// Whether it may take the next configuration. A group that never deletes need not wait for
    /// the new owners, as its outbox outlasts the change.
    pub fn may_advance(&self) -> bool {
        let is_settled = |state| matches!(state, &ShardState::Elsewhere | &ShardState::Settled);
        let waits_for_new_owners =
            self.deletes() && !self.data.outbox.is_empty() && !self.has(Bug::ConfirmSentOnce);
        self.has(Bug::AdvancesDuringHandover)
            || (self.data.states.iter().all(is_settled) && !waits_for_new_owners)
    }

    pub fn is_next(&self, config: &Config) -> bool {
        let number = self.data.config.number;
        config.number == number + 1 || (config.number > number && self.has(Bug::SkipsConfigs))
    }

    pub fn adopt(&mut self, next: Config) {
        let is_due = self.is_next(&next) && self.may_advance();
        if !is_due && !self.has(Bug::OldConfigAdoptedAgain) {
            return;
        }
        for shard in Shard::all() {
            let owns = |config: &Config| config.owner(shard) == Some(self.id);
            match (owns(&self.data.config), owns(&next)) {
                (false, true) => self.gain(shard),
                (true, false) => self.lose(shard, &next),
                _ => {}
            }
        }
        self.data.config = next;
    }

    fn gain(&mut self, shard: Shard) {
        if self.has(Bug::RegainEmptiesOutbox) {
            self.data.outbox.remove(&shard);
        }
        let old_owner = Contact::of_owner(&self.data.config, shard);
        self.data.states[shard.0] = old_owner.map_or(ShardState::Settled, ShardState::Awaited);
    }

    fn lose(&mut self, shard: Shard, next: &Config) {
        self.data.states[shard.0] = ShardState::Elsewhere;
        let store = mem::take(&mut self.data.stores[shard.0]);
        if let Some(new_owner) = Contact::of_owner(next, shard) {
            let outgoing =
                OutgoingShard { number: next.number, new_owner, store, is_released: false };
            self.data.outbox.insert(shard, outgoing);
        }
    }

    /// The contents of `batch`, if they are in the outbox.
    pub fn pack(&self, batch: &Batch) -> Option<ShardTransfer> {
        let is_early = self.data.config.number < batch.number;
        let mut stores = BTreeMap::new();
        for &shard in &batch.shards {
            let store = if is_early && self.has(Bug::HandsOverEarly) {
                &self.data.stores[shard.0]
            } else {
                &self.data.outbox.get(&shard).filter(|it| it.number == batch.number)?.store
            };
            stores.insert(shard, store.clone());
        }
        // The group's table has only moved forward since they left.
        let mut transfer =
            ShardTransfer { number: batch.number, stores, clerks: self.data.clerks.clone() };
        if self.has(Bug::ClerksStayBehind) {
            transfer.clerks = ClerkTable::default();
            transfer.stores.values_mut().for_each(|store| store.clerks = ClerkTable::default());
        }
        Some(transfer)
    }

    pub fn install(&mut self, ShardTransfer { number, stores, clerks }: ShardTransfer) {
        if number != self.data.config.number {
            return;
        }
        // An old owner that pushes learns from the reply.
        let confirms = self.deletes() && !self.specimen.design.pushes_shards;
        for (shard, store) in stores {
            self.data.states[shard.0] = match &self.data.states[shard.0] {
                ShardState::Awaited(old_owner) if confirms => {
                    ShardState::Arrived(old_owner.clone())
                }
                ShardState::Awaited(_) => ShardState::Settled,
                _ if self.has(Bug::InstallsTwice) || self.has(Bug::ArrivalCheckedInHandlerOnly) => {
                    ShardState::Settled
                }
                _ => continue,
            };
            self.data.stores[shard.0] = store;
        }
        if self.has(Bug::ArrivingClerksOverwrite) {
            self.data.clerks.overwrite_with(clerks);
        } else {
            self.data.clerks.merge(clerks);
        }
    }

    pub fn release(&mut self, batch: &Batch) {
        let (deletes, ignores_number) = (self.deletes(), self.has(Bug::LateConfirmDeletes));
        self.data.outbox.retain(|shard, outgoing| {
            outgoing.is_released |=
                batch.shards.contains(shard) && (outgoing.number == batch.number || ignores_number);
            !(outgoing.is_released && deletes)
        });
    }

    pub fn settle(&mut self, batch: &Batch) {
        for shard in &batch.shards {
            let state = &mut self.data.states[shard.0];
            if batch.number == self.data.config.number && matches!(state, ShardState::Arrived(_)) {
                *state = ShardState::Settled;
            }
        }
    }
}
