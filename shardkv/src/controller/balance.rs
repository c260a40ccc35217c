//! Evens out the groups' loads with the fewest moves.

use std::cmp::Reverse;
use std::iter;

use labapi::shards::{Config, GroupId, SHARDS};

/// Every group gets `SHARDS / groups` shards, and some get one more. Each keeps all that it may, so
/// the larger shares must go to those that have the most now. Ties go by id, on every server alike.
pub fn rebalance(config: &mut Config) {
    let mut groups: Vec<GroupId> = config.groups.keys().copied().collect();
    groups.sort_by_key(|&group| Reverse(config.shards_of(group).count()));
    let share = |rank| SHARDS / groups.len() + usize::from(rank < SHARDS % groups.len());

    let mut owners = [None; SHARDS];
    let mut vacancies = Vec::new();
    for (rank, &group) in groups.iter().enumerate() {
        let kept: Vec<_> = config.shards_of(group).take(share(rank)).collect();
        kept.iter().for_each(|shard| owners[shard.0] = Some(group));
        vacancies.extend(iter::repeat_n(group, share(rank) - kept.len()));
    }
    for (owner, group) in owners.iter_mut().filter(|owner| owner.is_none()).zip(vacancies) {
        *owner = Some(group);
    }
    config.owners = owners;
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rebalanced(owners: [u64; SHARDS], groups: impl IntoIterator<Item = u64>) -> Vec<u64> {
        let groups = groups.into_iter().map(|id| (GroupId(id), Vec::new())).collect();
        let mut config = Config { number: 1, owners: owners.map(|id| Some(GroupId(id))), groups };
        rebalance(&mut config);
        config.owners.iter().flatten().map(|group| group.0).collect()
    }

    #[test]
    fn the_larger_share_stays_where_it_is() {
        let owners = [1, 1, 1, 2, 2, 2, 2, 2, 2, 2];
        assert_eq!(rebalanced(owners, 1..=3), [1, 1, 1, 2, 2, 2, 2, 3, 3, 3]);
    }

    #[test]
    fn groups_may_outnumber_shards_or_be_none() {
        assert_eq!(rebalanced([12; SHARDS], 1..=12), [12, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
        assert_eq!(rebalanced([1; SHARDS], []), []);
    }
}
