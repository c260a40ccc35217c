//! Whole clusters of one to five, with slow disks, and crashes at each write and at random.

use crate::suite::prelude::*;
use crate::suite::steps::cluster::*;
use crate::suite::steps::nemesis::replicate_under_random_faults;

scenarios!(
    /// Clusters of one, two and four restart with their logs.
    #[aimed_at(&[Rule::COMMITS_SURVIVE])]
    fn one_two_and_four_nodes_2c(lab: &Lab) {
        SIZES.into_iter().for_each(|size| outlive_a_restart(&lab.cluster(size), 3));
    }

    /// Leaders and followers crash on either side of their writes.
    #[aimed_at(&[Rule::SAVE_LOG, Rule::COMMITS_SURVIVE])]
    fn crash_at_writes_2c(lab: &Lab) {
        let cluster = lab.cluster(3);
        crash_at_each_write(&cluster, 3, || (0..3).for_each(|_| _ = cluster.agree(1)));
        cluster.agree(3);
    }

    /// No reply or commit counts on a write that is still under way.
    #[aimed_at(&[Rule::SAVE_LOG, Rule::SAVE_VOTE])]
    fn slow_disks_2c(lab: &Lab) {
        for slow in Slow::ALL {
            let cluster = lab.cluster(3);
            crash_during_slow_writes(&cluster, slow, |time| keep_busy(&cluster, time));
            cluster.agree(3);
        }
    }

    /// Commands under a mix of faults, with crashes and slow disks in it.
    #[aimed_at(&[Rule::STATE_MACHINE_SAFETY])]
    fn random_faults_2c(lab: &Lab) {
        // Its part is what puts crashes in the mix.
        replicate_under_random_faults(lab, |cluster| cluster);
    }
);
