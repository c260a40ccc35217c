//! How a change of configuration, and each step of a handover, alter a group's state.

use std::collections::BTreeMap;
use std::mem;

use labapi::Feature;
use labapi::shards::{Config, Shard};

use super::state::{Departure, Group, ShardState};
use super::{Batch, ClerkTable, Contact, Parcel};
use crate::Bug;

impl Group {
    fn deletes(&self) -> bool {
        self.specimen.offers(Feature::ShardDeletion)
    }

    pub fn awaits_shards(&self) -> bool {
        self.held.states.iter().any(|state| matches!(state, ShardState::Awaited(_)))
    }

    pub fn has_shards_to_push(&self) -> bool {
        self.specimen.design.pushes_shards && self.held.outbox.values().any(|it| !it.is_released)
    }

    /// Whether it may take the next configuration. A group that never deletes need not wait for
    /// its takers, as its outbox outlasts the change.
    pub fn may_advance(&self) -> bool {
        let is_settled = |state| matches!(state, &ShardState::Elsewhere | &ShardState::Settled);
        let waits_for_takers =
            self.deletes() && !self.held.outbox.is_empty() && !self.has(Bug::ConfirmSentOnce);
        self.has(Bug::AdvancesDuringHandover)
            || (self.held.states.iter().all(is_settled) && !waits_for_takers)
    }

    pub fn is_next(&self, config: &Config) -> bool {
        let number = self.held.config.number;
        config.number == number + 1 || (config.number > number && self.has(Bug::SkipsConfigs))
    }

    pub fn adopt(&mut self, next: Config) {
        let is_due = self.is_next(&next) && self.may_advance();
        if !is_due && !self.has(Bug::OldConfigAdoptedAgain) {
            return;
        }
        for shard in Shard::all() {
            let owns = |config: &Config| config.owner(shard) == Some(self.id);
            match (owns(&self.held.config), owns(&next)) {
                (false, true) => self.gain(shard),
                (true, false) => self.lose(shard, &next),
                _ => {}
            }
        }
        self.held.config = next;
    }

    fn gain(&mut self, shard: Shard) {
        if self.has(Bug::RegainEmptiesOutbox) {
            self.held.outbox.remove(&shard);
        }
        let giver = Contact::of_owner(&self.held.config, shard);
        self.held.states[shard.0] = giver.map_or(ShardState::Settled, ShardState::Awaited);
    }

    fn lose(&mut self, shard: Shard, next: &Config) {
        self.held.states[shard.0] = ShardState::Elsewhere;
        let store = mem::take(&mut self.held.stores[shard.0]);
        if let Some(taker) = Contact::of_owner(next, shard) {
            let departure = Departure { number: next.number, taker, store, is_released: false };
            self.held.outbox.insert(shard, departure);
        }
    }

    /// The contents of `batch`, if they are in the outbox.
    pub fn pack(&self, batch: &Batch) -> Option<Parcel> {
        let is_early = self.held.config.number < batch.number;
        let mut stores = BTreeMap::new();
        for &shard in &batch.shards {
            let store = if is_early && self.has(Bug::HandsOverEarly) {
                &self.held.stores[shard.0]
            } else {
                &self.held.outbox.get(&shard).filter(|it| it.number == batch.number)?.store
            };
            stores.insert(shard, store.clone());
        }
        // The group's table has only moved forward since they left.
        let mut parcel = Parcel { number: batch.number, stores, clerks: self.held.clerks.clone() };
        if self.has(Bug::ClerksStayBehind) {
            parcel.clerks = ClerkTable::default();
            parcel.stores.values_mut().for_each(|store| store.clerks = ClerkTable::default());
        }
        Some(parcel)
    }

    pub fn install(&mut self, Parcel { number, stores, clerks }: Parcel) {
        if number != self.held.config.number {
            return;
        }
        // A giver that pushes learns from the reply.
        let confirms = self.deletes() && !self.specimen.design.pushes_shards;
        for (shard, store) in stores {
            self.held.states[shard.0] = match &self.held.states[shard.0] {
                ShardState::Awaited(giver) if confirms => ShardState::Arrived(giver.clone()),
                ShardState::Awaited(_) => ShardState::Settled,
                _ if self.has(Bug::InstallsTwice) => ShardState::Settled,
                _ => continue,
            };
            self.held.stores[shard.0] = store;
        }
        if self.has(Bug::ArrivingClerksOverwrite) {
            self.held.clerks.overwrite_with(clerks);
        } else {
            self.held.clerks.merge(clerks);
        }
    }

    pub fn release(&mut self, batch: &Batch) {
        let (deletes, ignores_number) = (self.deletes(), self.has(Bug::LateConfirmDeletes));
        self.held.outbox.retain(|shard, departure| {
            departure.is_released |= batch.shards.contains(shard)
                && (departure.number == batch.number || ignores_number);
            !(departure.is_released && deletes)
        });
    }

    pub fn settle(&mut self, batch: &Batch) {
        for shard in &batch.shards {
            let state = &mut self.held.states[shard.0];
            if batch.number == self.held.config.number && matches!(state, ShardState::Arrived(_)) {
                *state = ShardState::Settled;
            }
        }
    }
}
