//! What a search may do to a solution, and for how long.

use labapi::Feature;
use labrt::rand::{IndexedRandom, RngExt, Xoshiro256PlusPlus};

use super::plan::{Past, Service, Setting};
use crate::Part;

/// The part of a search's test says which steps it may take. This says the rest.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Terrain {
    /// How many steps the search takes in all.
    pub budget: u64,
    /// On in every plan.
    pub needs: &'static [Feature],
    /// On in some plans, as far as the solution has them. With no `needs`, it must have one.
    pub may_use: &'static [Feature],
    /// Whether a part of lab 3 leaves the KV service out.
    pub is_raft_alone: bool,
}

impl Terrain {
    pub const fn of(budget: u64) -> Self {
        Self { budget, needs: &[], may_use: &[], is_raft_alone: false }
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

    /// A random setting, for a solution that has `offered` of the features that it may use.
    pub(super) fn draw(
        &self,
        part: Part,
        offered: &[Feature],
        rng: &mut Xoshiro256PlusPlus,
    ) -> Setting {
        let mut features: Vec<_> =
            offered.iter().copied().filter(|_| rng.random_bool(0.45)).collect();
        if features.is_empty() && self.needs.is_empty() {
            features.extend(offered.choose(rng));
        }
        let mut setting =
            Setting { seed: rng.random_range(1..=9_999), ..self.plain(part, &features) };
        let mut pick = |choices: &[usize]| *choices.choose(rng).expect("there are choices");
        if part == Part::Shards {
            let max_raft_state = Some(pick(&[0, 0, 1, 1, 150, 400])).filter(|&bytes| bytes > 0);
            setting.service = Service::Shards { max_raft_state };
        }
        if setting.is_sharded() {
            return setting;
        }
        (setting.nodes, setting.voters) = match setting.has(Feature::MembershipChange) {
            true => (pick(&[4, 4, 5, 5, 3]), pick(&[3, 3, 3, 3, 2, 1])),
            false => [pick(&[3, 3, 3, 3, 3, 3, 3, 3, 3, 3, 5, 5, 5, 4, 4, 2, 2, 1]); 2].into(),
        };
        let has_snapshots = part >= Part::Compaction && part != Part::Kv;
        match &mut setting.service {
            Service::Kv { max_raft_state } if has_snapshots => {
                *max_raft_state = Some(pick(&[1, 100, 200, 400]))
            }
            Service::Tally { snapshot_every } if has_snapshots => {
                *snapshot_every = Some(pick(&[0, 0, 0, 1, 2, 3]) as u64).filter(|&every| every > 0);
            }
            _ => {}
        }
        setting.past = match pick(&[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2]) {
            _ if setting.voters < 2 => Past::Nothing,
            2 if has_snapshots && !setting.is_kv() => Past::HighIndexes,
            0 => Past::Nothing,
            _ => Past::HighTerms,
        };
        setting
    }
}
