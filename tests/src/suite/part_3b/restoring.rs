//! Pointed tests of what a service must keep in its snapshots.

use crate::suite::prelude::*;
use crate::suite::steps::service::*;

scenarios!(
    /// A key that only the snapshot holds survives a restart.
    #[aimed_at(&[Rule::WRITES_SURVIVE])]
    fn restart_from_snapshot_3b(lab: &Lab) {
        let cluster = snapshotting_cluster(lab);
        cluster.client().append(KEY, "(1)");
        outgrow_the_log(&cluster);
        cluster.restart_all();
        let circumstance = "Every server has since restarted. At its start a server must restore the \
                            snapshot in its persister.";
        expect_once_each(&cluster, &numbered(1), circumstance);
    }

    /// A server that restarts from a snapshot still knows a duplicate.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn retry_after_restart_from_snapshot_3b(lab: &Lab) {
        let cluster = snapshotting_cluster(lab);
        let call = unanswered_append(&cluster, warm_client(&cluster));
        outgrow_the_log(&cluster);
        cluster.restart_all();
        cluster.heal();
        let circumstance =
            "Its reply was lost, and every server restarted from a snapshot before the retry.";
        expect_done_once(&cluster, &[call], &numbered(1), circumstance);
    }

    /// A server that caught up from a snapshot knows a duplicate too.
    #[aimed_at(&[Rule::EXACTLY_ONCE])]
    fn retry_after_installed_snapshot_3b(lab: &Lab) {
        let cluster = snapshotting_cluster(lab);
        let [_, laggard] = cluster.from(cluster.leader());
        cluster.disconnect(laggard);
        let call = unanswered_append(&cluster, warm_client(&cluster));
        outgrow_the_log(&cluster);
        cluster.connect(laggard);

        lab.note(format!(
            "leaders are deposed until {laggard} leads, so that its store can be read"
        ));
        let mut is_elected = false;
        // Each round takes a second or two, and the waiting call has a limit.
        for _ in 0..8 {
            cluster.client().put("filler", "");
            let leader = cluster.leader();
            is_elected = leader == laggard;
            if is_elected {
                break;
            }
            cluster.disconnect(leader);
            cluster.leader();
            cluster.connect(leader);
        }
        if !is_elected && !cluster.leads(laggard) {
            lab.remark("the server that had caught up from a snapshot was never elected");
        }
        cluster.heal();
        let circumstance =
            "Its reply was lost, and the retry came after a server had caught up from a snapshot.";
        expect_done_once(&cluster, &[call], &numbered(1), circumstance);
    }
);

fn snapshotting_cluster(lab: &Lab) -> KvCluster {
    lab.build_cluster(3).max_raft_state(1000).start_kv()
}

/// Writes enough to another key that all before lies within a snapshot.
fn outgrow_the_log(cluster: &KvCluster) {
    let mut client = cluster.client();
    (0..100).for_each(|n| client.put("filler", &format!("{n:0>100}")));
    sleep(ms(500));
    cluster.expect_snapshots_as_asked();
}
