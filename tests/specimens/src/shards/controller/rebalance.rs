//! Dealing the shards evenly, with the fewest moves.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use labapi::shards::{Config, GroupId, SHARDS, Shard};

use crate::{Bug, Specimen};

pub(super) fn rebalance(specimen: Specimen, config: &mut Config) {
    if config.groups.is_empty() && !specimen.has(Bug::DividesByNoGroups) {
        config.owners = [None; SHARDS];
        return;
    }
    let ranking = rank(specimen, config);
    let (share, larger_shares) = (SHARDS / ranking.len(), SHARDS % ranking.len());
    let mut room: BTreeMap<GroupId, usize> = (ranking.iter().enumerate())
        .map(|(place, &group)| (group, share + usize::from(place < larger_shares)))
        .collect();
    for owner in &mut config.owners {
        match owner.and_then(|group| room.get_mut(&group)) {
            Some(left) if *left > 0 => *left -= 1,
            _ => *owner = None,
        }
    }
    let mut takers = ranking.iter().flat_map(|group| std::iter::repeat_n(*group, room[group]));
    for owner in config.owners.iter_mut().filter(|owner| owner.is_none()) {
        *owner = takers.next();
    }
}

/// Enough after a leave only if the loads were even before it.
pub(super) fn deal_orphans(config: &mut Config) {
    for shard in Shard::all() {
        if config.owner(shard).is_none_or(|owner| !config.groups.contains_key(&owner)) {
            let groups = config.groups.keys().copied();
            config.owners[shard.0] = groups.min_by_key(|&group| config.shards_of(group).count());
        }
    }
}

/// The groups, by their claim to a larger share: whoever has most gives up least.
fn rank(specimen: Specimen, config: &Config) -> Vec<GroupId> {
    let loads = config.groups.keys().map(|&group| (group, config.shards_of(group).count()));
    let mut loads: Vec<_> = if specimen.has(Bug::RebalanceInHashOrder) {
        loads.collect::<HashMap<_, _>>().into_iter().collect()
    } else {
        loads.collect()
    };
    loads.sort_by_key(|&(_, load)| Reverse(load));
    if specimen.has(Bug::SurplusGroupTakesShard) && loads.len() > SHARDS {
        loads.sort_by_key(|&(_, load)| load > 0);
    }
    loads.into_iter().map(|(group, _)| group).collect()
}
