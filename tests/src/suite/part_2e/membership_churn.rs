//! Changes that the seed picks, among partitions, crashes, lost messages and snapshots.

use crate::suite::prelude::*;
use crate::suite::steps::membership::*;

scenarios!(
    /// Changes and commands under a mix of faults that the seed picks.
    #[aimed_at(&[Rule::JOINT_CONSENSUS, Rule::STATE_MACHINE_SAFETY])]
    fn random_changes_2e(lab: &Lab) {
        let cluster = three_of_five(lab).snapshot_every(5).start();
        cluster.agree(3);
        for _ in 0..60 {
            ask_for_random_voters(&cluster);
            cluster.nodes().for_each(|node| _ = cluster.start(node, cluster.new_command()));
            // About as long as a change takes, so that faults land in each of its phases.
            sleep(ms(random_range(0..150)));
            match random_range(0..10) {
                0 => cluster.partition_at_random(),
                1 => cluster.crash(cluster.random_node()),
                2 | 3 => cluster.restart(cluster.random_node()),
                4 | 5 => {
                    cluster.heal();
                    cluster.start_all();
                    sleep(ms(700));
                }
                _ => {}
            }
        }
        cluster.set_faults(Faults::reliable());
        cluster.heal();
        cluster.start_all();
        let all: Vec<NodeId> = cluster.nodes().collect();
        let command = |node| _ = cluster.start(node, cluster.new_command());
        outlast_earlier_changes(&cluster, &all, || cluster.nodes().for_each(command));
        change(&cluster, &all);
        cluster.agree(5);
        expect_membership(&cluster, &all, &stable(&all));
    }
);
