//! Clusters of one, two and four, where "a majority" is most easily got wrong.

use labapi::NodeId;
use labrt::thread::sleep;

use super::keep_busy;
use crate::{Cluster, Failure, Lab, Rule, Scenario, scenario, secs};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            one_two_and_four_nodes_2a,
            [MAJORITY_ELECTS, ELECTION_PROGRESS],
            "One node elects itself; half of two or four elects nobody."
        ),
        scenario!(
            one_two_and_four_nodes_2b,
            [MAJORITY_COMMITS, AGREEMENT_PROGRESS],
            "One node commits alone; half of two or four commits nothing."
        ),
        scenario!(
            one_two_and_four_nodes_2c,
            [COMMITS_SURVIVE],
            "Clusters of one, two and four restart with their logs."
        ),
        scenario!(
            one_two_and_four_nodes_2d,
            [COMMITS_SURVIVE, LOG_COMPACTION],
            "The same, from snapshots."
        ),
        scenario!(
            one_two_and_four_nodes_3b,
            [LINEARIZABLE],
            "One, two and four servers keep their keys through a restart."
        ),
    ]
}

const SIZES: [usize; 3] = [1, 2, 4];

/// Splits the cluster down the middle, and returns the half without `leader`.
fn halve(cluster: &Cluster, leader: NodeId) -> Vec<NodeId> {
    let (with, without): (Vec<_>, Vec<_>) =
        cluster.nodes().partition(|node| node.0 % 2 == leader.0 % 2);
    cluster.partition(&[&with, &without]);
    without
}

fn one_two_and_four_nodes_2a(lab: &Lab) {
    for size in SIZES {
        let cluster = lab.cluster(size);
        let leaderless = halve(&cluster, cluster.leader());
        sleep(secs(2));
        for node in leaderless {
            if cluster.state(node).is_some_and(|state| state.is_leader) {
                let message =
                    format!("{node} leads, though it can reach only half of {size} nodes.");
                lab.fail(Failure::new(Rule::MAJORITY_ELECTS, message).on(node));
            }
        }
        cluster.heal();
        cluster.leader();
    }
}

fn one_two_and_four_nodes_2b(lab: &Lab) {
    for size in SIZES {
        let cluster = lab.cluster(size);
        cluster.agree(size);
        if size > 1 {
            let (leader, doomed) = (cluster.leader(), cluster.new_command());
            halve(&cluster, leader);
            cluster.start_on_leader(leader, &doomed);
            keep_busy(&cluster, secs(1));
            cluster.expect_not_applied(&doomed);
            cluster.heal();
        }
        cluster.agree(size);
    }
}

/// The monitors compare what is applied after the restart with what was applied before.
fn outlive_a_restart(cluster: &Cluster, commands: usize) {
    (0..commands).for_each(|_| _ = cluster.agree(1));
    let before = cluster.agree(cluster.size());
    cluster.crash_all();
    cluster.start_all();
    let after = cluster.agree(cluster.size());
    if after <= before {
        let message =
            format!("index {before} was committed, and after a restart {after} was free.");
        cluster.lab().fail(Failure::new(Rule::COMMITS_SURVIVE, message));
    }
}

fn one_two_and_four_nodes_2c(lab: &Lab) {
    SIZES.into_iter().for_each(|size| outlive_a_restart(&lab.cluster(size), 3));
}

fn one_two_and_four_nodes_2d(lab: &Lab) {
    for size in SIZES {
        outlive_a_restart(&lab.build_cluster(size).snapshot_every(5).start(), 12);
    }
}

fn one_two_and_four_nodes_3b(lab: &Lab) {
    for size in SIZES {
        let cluster = lab.build_cluster(size).max_raft_state(1000).start_kv();
        let (mut client, value) = (cluster.client(), "0123456789");
        (0..60).for_each(|_| client.append("k", value));
        cluster.crash_all();
        cluster.start_all();
        client.expect("k", &value.repeat(60));
        cluster.expect_snapshots_as_asked();
    }
}
