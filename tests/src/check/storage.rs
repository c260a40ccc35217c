//! What the nodes' persisters may hold: a small state, no unasked snapshot, no shard that has left.

use labapi::NodeId;
use labrt::Backend;
use labrt::thread::sleep;

use super::{Nodes, Pace, wait_until};
use crate::model::limits::{DELETION_LIMIT, SNAPSHOT_LIMIT, STATE_OVERSHOOT};
use crate::model::{LARGE_VALUE, Rule};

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

/// Whether a snapshot is overdue for its whole limit, in which the node is never slowed.
pub(crate) fn stays_overdue(is_overdue: impl Fn() -> bool, is_slowed: impl Fn() -> bool) -> bool {
    // Looks are counted, and not time, since the node's clock runs on while it is paused.
    const LOOKS: u32 = 20;
    let pause = SNAPSHOT_LIMIT / LOOKS * if Backend::current() == Backend::Sim { 1 } else { 5 };
    let mut looks = 0;
    while looks < LOOKS && is_overdue() {
        looks = if is_slowed() { 0 } else { looks + 1 };
        sleep(pause);
    }
    is_overdue() && !is_slowed()
}

/// Whether `node`'s snapshot is large enough to hold a [large value](LARGE_VALUE), in any encoding.
pub(crate) fn has_a_large_value(group: &dyn Nodes, node: NodeId) -> bool {
    group.persister(node).snapshot_size() > LARGE_VALUE / 2
}

/// Waits until some snapshot shows the large value that has been put, as [`expect_deleted`] needs.
pub(crate) fn await_a_large_value(groups: &[impl Nodes]) {
    if !wait_until(DELETION_LIMIT, Pace::USUAL, || large_value_in(groups).is_some()) {
        let remark = "it could not check deletion: no snapshot grew when a large value was put";
        groups[0].checker().remark(remark.into());
    }
}

/// Waits until no snapshot is large. The large values have been overwritten at their owners, so
/// only a copy that a handover left behind can still make one so.
pub(crate) fn expect_deleted(groups: &[impl Nodes]) {
    let is_clean = wait_until(DELETION_LIMIT, Pace::USUAL, || large_value_in(groups).is_none());
    if let Some((group, node)) = large_value_in(groups).filter(|_| !is_clean) {
        let message = format!(
            "{node}'s snapshot still has {} bytes. The only large values were in shards that have \
             moved, and their owners overwrote them {DELETION_LIMIT:?} ago, so this is an old copy.",
            group.persister(node).snapshot_size()
        );
        group.breach(node, Rule::SHARD_DELETION, message);
    }
}

fn large_value_in(groups: &[impl Nodes]) -> Option<(&dyn Nodes, NodeId)> {
    let mut groups = groups.iter().map(|group| group as &dyn Nodes);
    groups.find_map(|it| Some((it, it.nodes().find(|&node| has_a_large_value(it, node))?)))
}
