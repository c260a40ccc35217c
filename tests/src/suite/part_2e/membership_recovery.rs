//! The membership follows the log: through an overwrite, a restart and a snapshot.

use crate::suite::prelude::*;
use crate::suite::steps::membership::*;

scenarios!(
    /// A leader and a follower go back to the old voters, by an append or a snapshot.
    #[aimed_at(&[Rule::LATEST_MEMBERSHIP])]
    fn overwritten_membership_2e(lab: &Lab) {
        overwrite_membership(lab, |_, _| {});
        overwrite_membership(lab, |cluster, majority| {
            for &node in majority {
                let index = cluster.applied(node);
                cluster.snapshot(node, index, snapshot_of(index, 0));
            }
        });
    }

    /// Both a joint and a committed one do.
    #[aimed_at(&[Rule::LATEST_MEMBERSHIP])]
    fn membership_survives_restarts_2e(lab: &Lab) {
        let (cluster, old) = found::<3>(lab, 6);
        split_at(&cluster, ChangeEntry::Joint, &NEW_NODES, &old);
        expect_membership(&cluster, &old, &joint(&old, &NEW_NODES));
        expect_remembered(&cluster, &old[1..], &joint(&old, &NEW_NODES));
        cluster.heal();
        cluster.start_all();
        change(&cluster, &NEW_NODES);
        keep_only(&cluster, &NEW_NODES);
        cluster.agree(3);
        expect_remembered(&cluster, &NEW_NODES, &stable(&NEW_NODES));
        NEW_NODES.into_iter().for_each(|node| cluster.restart(node));
        cluster.agree(3);
    }

    /// A snapshot keeps the membership that it replaces, and takes it to other nodes.
    #[aimed_at(&[Rule::LATEST_MEMBERSHIP])]
    fn membership_in_snapshots_2e(lab: &Lab) {
        let cluster = lab.build_cluster(5).voters(3).snapshot_every(3).start();
        let [leader, a, absent] = first_voters(&cluster);
        let compact = || (0..10).for_each(|_| _ = cluster.agree(3));
        compact();
        cluster.crash(absent);
        let four = [leader, a, absent, NEW_NODES[0]];
        change(&cluster, &four);
        compact();

        // It can learn of the change from nothing but a snapshot.
        cluster.restart(absent);
        cluster.agree(4);
        expect_membership(&cluster, &[absent], &stable(&four));
        expect_remembered(&cluster, &four, &stable(&four));

        // A leader that has its membership from its own snapshot passes it on.
        cluster.start_all();
        let last = [absent, NEW_NODES[0], NEW_NODES[1]];
        change(&cluster, &last);
        keep_only(&cluster, &last);
        compact();
        expect_remembered(&cluster, &last, &stable(&last));
    }
);

/// Restarts each of `nodes` with all others down, so that only its persister can tell it.
fn expect_remembered(cluster: &Cluster, nodes: &[NodeId], expected: &Membership) {
    // A node may go by an entry or a snapshot at once, and save it only to acknowledge it.
    sleep(ms(200));
    for &node in nodes {
        cluster.crash_all();
        cluster.restart(node);
        expect_membership(cluster, &[node], expected);
    }
}

/// A joint membership reaches a minority. The majority goes on, does what `before_healing` says,
/// and then brings the others back to the old voters, with no new command to help.
fn overwrite_membership(lab: &Lab, before_healing: fn(&Cluster, &[NodeId])) {
    let (cluster, old @ [leader, a, b, c, d]) = found(lab, 7);
    let new = [leader, NodeId(5), NodeId(6)];
    split_at(&cluster, ChangeEntry::Joint, &new, &[leader, a]);
    expect_membership(&cluster, &[leader, a], &joint(&old, &new));
    keep_only(&cluster, &old);
    cluster.leader_among(&[b, c, d]);
    cluster.agree(3);
    before_healing(&cluster, &[b, c, d]);
    cluster.heal();
    expect_membership(&cluster, &[leader, a], &stable(&old));
    cluster.agree(5);

    expect_remembered(&cluster, &[leader, a], &stable(&old));
    [leader, b].into_iter().for_each(|node| cluster.restart(node));
    cluster.agree(3);
}
