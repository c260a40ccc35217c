//! What a search may do to a solution, and for how long.

use labapi::Feature;
use labrt::rand::{IndexedRandom, RngExt, Xoshiro256PlusPlus};

use crate::model::{Part, Service, Setting};

/// The part of a search's test says which steps it may take. This says the rest.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SearchConfig {
    /// How many steps the search takes in all.
    pub budget: u64,
    /// On in every plan.
    pub needs: &'static [Feature],
    /// On in some plans, as far as the solution has them. With no `needs`, it must have one.
    pub may_use: &'static [Feature],
    /// Whether a part of lab 3 leaves the KV service out.
    pub is_raft_alone: bool,
    /// Whether it is a search of [schedules](super::schedules).
    pub races: bool,
}

impl SearchConfig {
    pub const fn of(budget: u64) -> Self {
        Self { budget, needs: &[], may_use: &[], is_raft_alone: false, races: false }
    }

    pub const fn with_races(self) -> Self {
        Self { races: true, ..self }
    }

    pub const fn needs(self, needs: &'static [Feature]) -> Self {
        Self { needs, ..self }
    }

    pub const fn may_use(self, may_use: &'static [Feature]) -> Self {
        Self { may_use, ..self }
    }

    /// The smallest setting with `features`.
    pub(super) fn plain(&self, part: Part, features: &[Feature]) -> Setting {
        let plain = Setting::plain(part);
        let service = if self.is_raft_alone {
            Service::Tally { snapshot_every: None }
        } else if self.needs.contains(&Feature::ShardDeletion) {
            Service::Shards { max_raft_state: Some(1) }
        } else {
            plain.service
        };
        Setting { features: [self.needs, features].concat(), service, ..plain }
    }

    /// A plain setting with a random seed and features, for a solution that has `offered` of the
    /// features that it may use.
    pub(super) fn draw(
        &self,
        part: Part,
        offered: &[Feature],
        rng: &mut Xoshiro256PlusPlus,
    ) -> Setting {
        // A race is in a feature's own code, so there is less to gain from leaving the others out.
        let rate = if self.races { 0.75 } else { 0.45 };
        let mut features: Vec<_> =
            offered.iter().copied().filter(|_| rng.random_bool(rate)).collect();
        if features.is_empty() && self.needs.is_empty() {
            features.extend(offered.choose(rng));
        }
        Setting { seed: rng.random_range(1..=9_999), ..self.plain(part, &features) }
    }
}
