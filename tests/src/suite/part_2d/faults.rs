//! Snapshots in whole clusters, with bad networks, slow services and crashes.

use crate::suite::prelude::*;
use crate::suite::steps::cluster::*;
use crate::suite::steps::nemesis::replicate_under_random_faults;

scenarios!(
    /// The same, from snapshots.
    #[aimed_at(&[Rule::COMMITS_SURVIVE, Rule::LOG_COMPACTION])]
    fn one_two_and_four_nodes_2d(lab: &Lab) {
        for size in SIZES {
            outlive_a_restart(&lab.build_cluster(size).snapshot_every(5).start(), 12);
        }
    }

    /// Appends and snapshots come twice, or seconds late, into compacted logs.
    #[aimed_at(&[Rule::SNAPSHOT_FORWARD, Rule::KEEP_ENTRIES])]
    fn late_and_repeated_snapshots_2d(lab: &Lab) {
        let cluster = lab.build_cluster(3).faults(late_and_repeated()).snapshot_every(4).start();
        depose_leaders(&cluster, || keep_busy(&cluster, ms(900)));
        cluster.agree(3);
    }

    /// A follower whose replies to snapshots were lost for seconds catches up.
    #[aimed_at(&[Rule::SEND_SNAPSHOT, Rule::AGREEMENT_PROGRESS])]
    fn unheard_followers_2d(lab: &Lab) {
        lose_each_followers_replies(&lab.build_cluster(3).snapshot_every(10).start());
    }

    /// Snapshots and entries reach a slow service in order.
    #[aimed_at(&[Rule::APPLY_ORDER, Rule::NO_DEADLOCK])]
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

    /// The same while they take and install snapshots.
    #[aimed_at(&[Rule::SNAPSHOT_ATOMIC, Rule::COMMITS_SURVIVE])]
    fn crash_at_writes_2d(lab: &Lab) {
        let cluster = lab.build_cluster(3).snapshot_every(2).start();
        crash_at_each_write(&cluster, 5, || (0..4).for_each(|_| _ = cluster.agree(1)));
        cluster.agree(3);
    }

    /// Snapshots are taken and installed while other writes are under way.
    #[aimed_at(&[Rule::SNAPSHOT_ATOMIC, Rule::SAVE_LOG])]
    fn slow_disks_2d(lab: &Lab) {
        for slow in Slow::ALL {
            let cluster = lab.build_cluster(3).snapshot_every(3).start();
            crash_during_slow_writes(&cluster, slow, |time| keep_busy(&cluster, time));
            cluster.agree(3);
        }
    }

    /// Snapshots under a mix of faults that the seed picks.
    #[aimed_at(&[Rule::STATE_MACHINE_SAFETY])]
    fn random_faults_2d(lab: &Lab) {
        replicate_under_random_faults(lab, |cluster| cluster.snapshot_every(random_range(1..=12)));
    }
);
