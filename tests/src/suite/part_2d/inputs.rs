//! Odd snapshots, and logs that begin close to index 2^32.

use crate::suite::prelude::*;
use crate::suite::steps::cluster::outlive_a_restart;
use crate::suite::steps::inputs::{HIGH, agree_on_odd_commands, start_from_snapshot};

scenarios!(
    /// Tiny, binary and 1 MiB snapshots are sent and saved as they are.
    #[aimed_at(&[Rule::SNAPSHOT_CONTENT, Rule::SEND_SNAPSHOT])]
    fn odd_snapshots_2d(lab: &Lab) {
        // The monitors compare each snapshot that is applied or restored with those that were
        // taken.
        let cluster = lab.cluster(3);
        for data in [vec![0].into(), every_byte(MIB), binary(ODD_TEXT.as_bytes())] {
            leave_one_behind(&cluster, || {
                let index = cluster.agree(2);
                for node in cluster.connected() {
                    cluster.snapshot(node, index, data.clone());
                }
            });
        }

        lab.note("the service's state stays the same, as it would if every command were a read");
        for round in 0..4 {
            let index = cluster.agree_on(&padded(&round.to_string(), 1500).into(), 3);
            for node in cluster.nodes() {
                cluster.snapshot(node, index, "the same".into());
            }
        }
        cluster.agree(3);
        cluster.expect_state_within(COMPACTED_STATE_LIMIT, Rule::LOG_COMPACTION);
    }

    /// Odd commands are compacted, follow a snapshot, and survive a restart.
    #[aimed_at(&[Rule::SEND_SNAPSHOT, Rule::COMMITS_SURVIVE])]
    fn odd_commands_2d(lab: &Lab) {
        // Of the ten commands, first all are within the last snapshot, and then the largest are
        // not.
        for interval in [5, 6] {
            let cluster = lab.build_cluster(3).snapshot_every(interval).start();
            leave_one_behind(&cluster, || agree_on_odd_commands(&cluster, 2, || {}));
        }
    }

    /// Commits, snapshots and restarts go on as indexes and terms pass 2^32.
    #[aimed_at(&[Rule::SNAPSHOT_BOUNDARY, Rule::APPLY_ORDER])]
    fn high_indexes_2d(lab: &Lab) {
        let cluster = lab.build_cluster(3).snapshot_every(5).start();
        start_from_snapshot(&cluster, Slot { index: Index(HIGH - 6), term: Term(HIGH - 2) });
        for _ in 0..3 {
            leave_one_behind(&cluster, || (0..7).for_each(|_| _ = cluster.agree(2)));
        }
    }
);

/// A follower misses `work`, and catches up. Then every node restarts.
fn leave_one_behind(cluster: &Cluster, work: impl FnOnce()) {
    cluster.agree(3);
    let [_, laggard] = cluster.from(cluster.leader());
    cluster.disconnect(laggard);
    work();
    cluster.connect(laggard);
    outlive_a_restart(cluster, 0);
}
