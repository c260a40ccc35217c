//! Snapshots in whole clusters, with bad networks, slow services and crashes.

use labrt::rand::random_range;

use crate::suite::steps::cluster::{
    SIZES, Slow, crash_amid_slow_writes, crash_at_each_write, depose_leaders, echoing, keep_busy,
    lose_each_followers_replies, outlive_a_restart,
};
use crate::suite::steps::storm::replicate_through_a_storm;
use crate::{Lab, Scenario, ms, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            one_two_and_four_nodes_2d,
            [COMMITS_SURVIVE, LOG_COMPACTION],
            "The same, from snapshots."
        ),
        scenario!(
            late_and_repeated_snapshots_2d,
            [SNAPSHOT_FORWARD, KEEP_ENTRIES],
            "Appends and snapshots come twice, or seconds late, into compacted logs."
        ),
        scenario!(
            unheard_followers_2d,
            [SEND_SNAPSHOT, AGREEMENT_PROGRESS],
            "A follower whose replies to snapshots were lost for seconds catches up."
        ),
        scenario!(
            slow_service_2d,
            [APPLY_ORDER, NO_DEADLOCK],
            "Snapshots and entries reach a slow service in order."
        ),
        scenario!(
            crash_at_writes_2d,
            [SNAPSHOT_ATOMIC, COMMITS_SURVIVE],
            "The same while they take and install snapshots."
        ),
        scenario!(
            slow_disks_2d,
            [SNAPSHOT_ATOMIC, SAVE_LOG],
            "Snapshots are taken and installed while other writes are under way."
        ),
        scenario!(
            random_faults_2d,
            [STATE_MACHINE_SAFETY],
            "Snapshots under a mix of faults that the seed picks."
        ),
    ]
}

fn one_two_and_four_nodes_2d(lab: &Lab) {
    for size in SIZES {
        outlive_a_restart(&lab.build_cluster(size).snapshot_every(5).start(), 12);
    }
}

fn late_and_repeated_snapshots_2d(lab: &Lab) {
    let cluster = lab.build_cluster(3).faults(echoing()).snapshot_every(4).start();
    depose_leaders(&cluster, || keep_busy(&cluster, ms(900)));
    cluster.agree(3);
}

fn unheard_followers_2d(lab: &Lab) {
    lose_each_followers_replies(&lab.build_cluster(3).snapshot_every(10).start());
}

fn slow_service_2d(lab: &Lab) {
    let cluster = lab.build_cluster(3).slow_service(ms(40)).snapshot_every(3).start();
    for _ in 0..4 {
        cluster.agree(3);
        let [_, laggard] = cluster.from(cluster.leader());
        lab.note(format!("{laggard} is still applying a backlog when it is sent a snapshot"));
        keep_busy(&cluster, ms(300));
        cluster.disconnect(laggard);
        keep_busy(&cluster, ms(200));
        cluster.connect(laggard);
        keep_busy(&cluster, ms(300));
    }
    cluster.agree(3);
}

fn crash_at_writes_2d(lab: &Lab) {
    let cluster = lab.build_cluster(3).snapshot_every(2).start();
    crash_at_each_write(&cluster, 5, || (0..4).for_each(|_| _ = cluster.agree(1)));
    cluster.agree(3);
}

fn slow_disks_2d(lab: &Lab) {
    for slow in Slow::ALL {
        let cluster = lab.build_cluster(3).snapshot_every(3).start();
        crash_amid_slow_writes(&cluster, slow, |time| keep_busy(&cluster, time));
        cluster.agree(3);
    }
}

fn random_faults_2d(lab: &Lab) {
    replicate_through_a_storm(lab, |cluster| cluster.snapshot_every(random_range(1..=12)));
}
