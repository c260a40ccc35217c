//! Whole clusters of one to five, with slow disks, and crashes at each write and at random.

use crate::suite::steps::cluster::{
    SIZES, Slow, crash_amid_slow_writes, crash_at_each_write, keep_busy, outlive_a_restart,
};
use crate::suite::steps::storm::replicate_through_a_storm;
use crate::{Lab, Scenario, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            one_two_and_four_nodes_2c,
            [COMMITS_SURVIVE],
            "Clusters of one, two and four restart with their logs."
        ),
        scenario!(
            crash_at_writes_2c,
            [SAVE_LOG, COMMITS_SURVIVE],
            "Leaders and followers crash on either side of their writes."
        ),
        scenario!(
            slow_disks_2c,
            [SAVE_LOG, SAVE_VOTE],
            "No reply or commit counts on a write that is still under way."
        ),
        scenario!(
            random_faults_2c,
            [STATE_MACHINE_SAFETY],
            "Commands under a mix of faults, with crashes and slow disks in it."
        ),
    ]
}

fn one_two_and_four_nodes_2c(lab: &Lab) {
    SIZES.into_iter().for_each(|size| outlive_a_restart(&lab.cluster(size), 3));
}

fn crash_at_writes_2c(lab: &Lab) {
    let cluster = lab.cluster(3);
    crash_at_each_write(&cluster, 3, || (0..3).for_each(|_| _ = cluster.agree(1)));
    cluster.agree(3);
}

fn slow_disks_2c(lab: &Lab) {
    for slow in Slow::ALL {
        let cluster = lab.cluster(3);
        crash_amid_slow_writes(&cluster, slow, |time| keep_busy(&cluster, time));
        cluster.agree(3);
    }
}

/// Its part is what puts crashes in the mix.
fn random_faults_2c(lab: &Lab) {
    replicate_through_a_storm(lab, |cluster| cluster);
}
