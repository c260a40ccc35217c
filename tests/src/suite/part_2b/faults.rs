//! Whole clusters of one to five, with bad networks and slow services.

use crate::suite::prelude::*;
use crate::suite::steps::cluster::*;
use crate::suite::steps::inputs::agree_on_bursts;
use crate::suite::steps::nemesis::replicate_under_random_faults;

scenarios!(
    /// One node commits alone; half of two or four commits nothing.
    #[aimed_at(&[Rule::MAJORITY_COMMITS, Rule::AGREEMENT_PROGRESS])]
    fn one_two_and_four_nodes_2b(lab: &Lab) {
        for size in SIZES {
            let cluster = lab.cluster(size);
            cluster.agree(size);
            if size > 1 {
                let (leader, uncommittable) = (cluster.leader(), cluster.new_command());
                halve(&cluster, leader);
                cluster.start_on_leader(leader, &uncommittable);
                keep_busy(&cluster, secs(1));
                cluster.expect_not_applied(&uncommittable);
                cluster.heal();
            }
            cluster.agree(size);
        }
    }

    /// A leader that sends but cannot hear commits nothing.
    #[aimed_at(&[Rule::MAJORITY_COMMITS])]
    fn one_way_partitions_2b(lab: &Lab) {
        let cluster = lab.cluster(3);
        cluster.agree(3);
        let [deaf, a, b] = cluster.from(cluster.leader());
        cluster.cut(a, deaf);
        cluster.cut(b, deaf);
        let (command, term) = (cluster.new_command(), cluster.common_term());
        cluster.start(deaf, command.clone());
        sleep(secs(1));
        // A leader that notices may step down, and its successor may then commit the entry.
        if [a, b].iter().all(|&node| cluster.state(node).is_some_and(|state| state.term == term)) {
            cluster.expect_not_applied(&command);
        }
        cluster.heal();
        cluster.agree(3);
    }

    /// A follower whose replies were lost for seconds, under load, catches up.
    #[aimed_at(&[Rule::AGREEMENT_PROGRESS])]
    fn unheard_followers_2b(lab: &Lab) {
        lose_each_followers_replies(&lab.cluster(3));
    }

    /// Two sides that share one node never commit different entries.
    #[aimed_at(&[Rule::STATE_MACHINE_SAFETY])]
    fn bridge_partition_2b(lab: &Lab) {
        let cluster = lab.cluster(5);
        for _ in 0..2 {
            cluster.agree(5);
            let [leader, a, bridge, c, d] = cluster.from(cluster.leader());
            cluster.partition(&[&[leader, a, bridge], &[bridge, c, d]]);
            keep_busy(&cluster, secs(3));
            cluster.heal();
        }
        cluster.agree(5);
    }

    /// Logs agree when messages come twice, or seconds late, across leaders.
    #[aimed_at(&[Rule::KEEP_ENTRIES, Rule::STATE_MACHINE_SAFETY])]
    fn late_and_repeated_appends_2b(lab: &Lab) {
        let cluster = lab.build_cluster(5).faults(late_and_repeated()).start();
        depose_leaders(&cluster, || keep_busy(&cluster, ms(900)));
        cluster.agree(5);
    }

    /// Entries reach a slow service in order, it may call Raft, and the leader stays.
    #[aimed_at(&[Rule::APPLY_ORDER, Rule::STABLE_LEADER])]
    fn slow_service_2b(lab: &Lab) {
        let cluster = lab.build_cluster(3).slow_service(ms(30)).start();
        cluster.agree(3);
        let (leader, term) = (cluster.leader(), cluster.common_term());
        for _ in 0..10 {
            (0..8).for_each(|_| _ = cluster.start(leader, cluster.new_command()));
            sleep(ms(20));
        }
        cluster.agree(3);
        expect_same_term(
            &cluster,
            term,
            "while the services were slow to receive. \
             Heartbeats must not wait for the apply channel.",
        );
    }

    /// Bursts commit while no service receives, and reach them and a laggard later.
    #[aimed_at(&[Rule::CALLS_RETURN, Rule::APPLY_ORDER])]
    fn stopped_services_2b(lab: &Lab) {
        let cluster = lab.cluster(3);
        cluster.agree(3);
        let ([leader, follower, laggard], term) =
            (cluster.from(cluster.leader()), cluster.common_term());
        let resume = stop_services(&cluster, &[leader, follower]);
        for _ in 0..60 {
            (0..20).for_each(|_| _ = cluster.start(leader, cluster.new_command()));
            sleep(ms(50));
        }
        expect_same_term(
            &cluster,
            term,
            "while two services received nothing, and 1,200 \
             entries waited for them.",
        );
        resume();
        cluster.agree(3);

        cluster.disconnect(laggard);
        agree_on_bursts(&cluster, 2, || {});
        cluster.connect(laggard);
        cluster.agree(3);
    }

    /// Commands under a mix of faults that the seed picks.
    #[aimed_at(&[Rule::STATE_MACHINE_SAFETY])]
    fn random_faults_2b(lab: &Lab) {
        replicate_under_random_faults(lab, |cluster| cluster);
    }
);
