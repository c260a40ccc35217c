//! Changes that the seed picks, among partitions, crashes, lost messages and snapshots.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use labapi::{Feature, NodeId};
use labrpc::Faults;
use labrt::rand::{SliceRandom, random_range, rng};
use labrt::thread::sleep;

use super::steps::{
    change, change_while, expect_membership, keep_only, outlast_earlier_changes, stable,
};
use crate::{Cluster, ClusterBuilder, Lab, Scenario, Workload, ms, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            random_changes_2e,
            [JOINT_CONSENSUS, STATE_MACHINE_SAFETY],
            "Changes and commands under a mix of faults that the seed picks."
        ),
        scenario!(
            changing_voters_3c,
            [LINEARIZABLE],
            "Clerks work while the voters change, through partitions, restarts and snapshots."
        ),
        scenario!(
            changing_voters_read_index_3c,
            [LINEARIZABLE, READ_INDEX],
            "The same with gets served by ReadIndex."
        ),
    ]
}

/// Removed nodes stay up here, so only pre-vote keeps them from deposing every leader.
fn three_of_five(lab: &Lab) -> ClusterBuilder {
    lab.build_cluster(5).voters(3).with(Feature::PreVote).faults(Faults::unreliable())
}

/// Asks every node, as a deposed leader must do no harm either.
fn ask_for_random_voters(cluster: &Cluster) {
    let mut voters: Vec<NodeId> = cluster.nodes().collect();
    voters.shuffle(&mut rng());
    voters.truncate(random_range(2..=cluster.size()));
    cluster.nodes().for_each(|node| _ = cluster.change_membership(node, &voters));
}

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

fn changing_voters_3c(lab: &Lab) {
    serve_through_changes(three_of_five(lab));
}

fn changing_voters_read_index_3c(lab: &Lab) {
    serve_through_changes(three_of_five(lab).with(Feature::ReadIndex));
}

fn serve_through_changes(builder: ClusterBuilder) {
    let cluster = builder.max_raft_state(1000).start_kv();
    let stop = Arc::new(AtomicBool::new(false));
    let (changed, stopped) = (cluster.clone(), stop.clone());
    let changer = cluster.lab().spawn(move || {
        while !stopped.load(Ordering::SeqCst) {
            sleep(ms(random_range(300..1200)));
            ask_for_random_voters(&changed);
        }
    });
    Workload::new(3).partitions().restarts().shared_keys().run(&cluster);
    stop.store(true, Ordering::SeqCst);
    changer.join();

    // In the end, two nodes that were not founders must hold all that was written.
    cluster.set_faults(Faults::reliable());
    let (mut client, heirs) = (cluster.client(), [NodeId(3), NodeId(4)]);
    let values = ["k0", "k1", "k2"].map(|key| (key, client.get(key)));
    outlast_earlier_changes(&cluster, &heirs, || client.put("other", ""));
    change_while(&cluster, &heirs, || client.put("other", ""));
    keep_only(&cluster, &heirs);
    values.iter().for_each(|(key, value)| client.expect(key, value));
}
