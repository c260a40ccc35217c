//! What the nodes' persisters may hold: a small state, no unasked snapshot, no shard that has left.

use labapi::NodeId;
use labapi::shards::{Config, Shard};

use super::{Nodes, Pace, wait_until};
use crate::model::Rule;
use crate::model::limits::{DELETION_LIMIT, STATE_OVERSHOOT};

pub(crate) fn expect_state_within(cluster: &dyn Nodes, limit: usize, rule: Rule) {
    for node in cluster.nodes() {
        let (persister, applied) = (cluster.persister(node), cluster.applied(node));
        let size = persister.state_size();
        // A state that is never saved is small too.
        if size == 0 && persister.snapshot_size() == 0 && applied.0 > 0 {
            let message = format!("{node} has applied index {applied}, and has saved nothing.");
            cluster.breach(node, rule, message);
        } else if size > limit {
            let message =
                format!("{node}'s saved Raft state has {size} bytes, and the limit is {limit}.");
            cluster.breach(node, rule, message);
        }
    }
}

pub(crate) fn expect_snapshots_as_asked(cluster: &dyn Nodes, max_raft_state: Option<usize>) {
    if let Some(limit) = max_raft_state {
        return expect_state_within(cluster, STATE_OVERSHOOT * limit, Rule::KV_SNAPSHOTS);
    }
    if let Some(node) = cluster.nodes().find(|&node| cluster.persister(node).snapshot_size() > 0) {
        let message = format!("{node} took a snapshot, though `max_raft_state` is None.");
        cluster.breach(node, Rule::KV_SNAPSHOTS, message);
    }
}

/// Whether a snapshot of `group`'s `node` shows any [value](crate::model::value_in) of `shard`.
pub(crate) fn has_values(group: &dyn Nodes, node: NodeId, shard: Shard) -> bool {
    String::from_utf8_lossy(&group.persister(node).read_snapshot()).contains(&format!("({shard}."))
}

/// Waits until the values of `shards`, which have some, are in no snapshot but their owner's.
pub(crate) fn expect_deleted(groups: &[impl Nodes], shards: &[Shard], config: &Config) {
    let owns = |group: &dyn Nodes, shard| {
        config.owner(shard) == group.checker().cluster_id.and_then(|it| it.group())
    };
    let is_found = |&shard: &Shard| {
        let mut owners = groups.iter().map(|it| it as &dyn Nodes).filter(|&it| owns(it, shard));
        owners.any(|group| group.nodes().any(|node| has_values(group, node, shard)))
    };
    if !wait_until(DELETION_LIMIT, Pace::USUAL, || shards.iter().all(is_found)) {
        let remark = "it could not check deletion: even the owner's snapshots do not show a shard's \
                      values as text";
        return groups[0].checker().remark(remark.into());
    }
    let leftover_in = |group: &dyn Nodes, node| {
        let mut gone = shards.iter().filter(|&&shard| !owns(group, shard));
        gone.find(|&&shard| has_values(group, node, shard)).map(|shard| (node, shard))
    };
    let leftover = || {
        let mut groups = groups.iter().map(|group| group as &dyn Nodes);
        groups.find_map(|group| Some((group, group.nodes().find_map(|it| leftover_in(group, it))?)))
    };
    let is_clean = wait_until(DELETION_LIMIT, Pace::USUAL, || leftover().is_none());
    if let Some((group, (node, shard))) = leftover().filter(|_| !is_clean) {
        let message = format!(
            "{node}'s snapshot still has values of {shard}, {DELETION_LIMIT:?} after its owner in \
             configuration {} served that shard.",
            config.number
        );
        group.breach(node, Rule::SHARD_DELETION, message);
    }
}
