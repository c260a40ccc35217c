//! `kvnode replace`.

use std::fs;

use labrt::rand::{SeedableRng, Xoshiro256PlusPlus};

use crate::support::*;
use crate::workload::Workload;

#[test]
fn a_follower_that_is_emptied_under_a_running_leader_is_told_so_and_replaced() {
    let mut cluster = started(3, &[]);
    ask(cluster.peers(), &["put", "k", "v"]);
    let leader = cluster.wait_for_leader(PATIENCE).unwrap();
    let lost = (leader + 1) % 3;
    let replace = ["replace", "--id", &lost.to_string()];
    assert!(ask(cluster.peers(), &replace).contains("nothing to do"));

    cluster.kill(lost);
    let old = set_folder_aside(&cluster, lost);
    run_on(cluster.peers(), &[&replace[..], &["--timeout", "200ms"]].concat())
        .assert_failed(1, "to be started on an empty folder");
    cluster.start(lost).unwrap();
    wait_until_shut_out(&cluster, lost, &format!("run `kvnode replace --id {lost}`"));
    assert!(ask(cluster.peers(), &replace).contains("is a voter again"));
    wait_until_up_to_date(&mut cluster);

    // No majority is without it now.
    cluster.kill(leader);
    ask(cluster.peers(), &["append", "k", "w"]);
    assert_eq!(ask(cluster.peers(), &["get", "k"]), "vw\n");
    cluster.start(leader).unwrap();
    put_folder_back(&mut cluster, lost, &old);
    wait_until_shut_out(&cluster, lost, "was replaced");
}

#[test]
fn every_node_is_replaced_in_turn_while_clerks_are_served() {
    let mut cluster = started(3, &["--max-raft-state", "1000"]);
    let workload = Workload::start(cluster.peers(), &mut Xoshiro256PlusPlus::seed_from_u64(1), 500);
    for id in [0, 1, 2, 0] {
        workload.wait_for_progress(&mut cluster);
        replace_node(&mut cluster, id);
    }
    workload.wait_for_progress(&mut cluster);
    workload.finish_and_check(&mut cluster);
    wait_until_up_to_date(&mut cluster);
}

#[test]
fn of_five_nodes_one_may_be_down_and_two_may_be_lost() {
    let mut cluster = started(5, &[]);
    ask(cluster.peers(), &["put", "k", "v"]);
    cluster.kill(4);
    replace_node(&mut cluster, 0);
    cluster.start(4).unwrap();
    wait_until_up_to_date(&mut cluster);

    cluster.kill(2);
    fs::remove_dir_all(cluster.data_folder(2)).unwrap();
    cluster.start(2).unwrap();
    replace_node(&mut cluster, 1);
    ask(cluster.peers(), &["replace", "--id", "2"]);
    [3, 4].into_iter().for_each(|id| cluster.kill(id));
    assert_eq!(ask(cluster.peers(), &["get", "k"]), "v\n");
}

#[test]
fn an_interrupted_replacement_is_shown_and_can_be_finished() {
    let mut cluster = started(3, &[]);
    ask(cluster.peers(), &["put", "k", "v"]);
    cluster.kill(1);
    fs::remove_dir_all(cluster.data_folder(1)).unwrap();
    cluster.start(1).unwrap();
    // With no time at all, each run takes one step.
    wait_until("n1 has its new folder accepted, and is no voter", || {
        let ended = run_on(cluster.peers(), &["replace", "--id", "1", "--timeout", "0.000001"]);
        ended.assert_failed(1, "not finished");
        ended.stdout.contains("accept the new folder") && ended.stderr.contains("of n1. Run")
    });
    cluster.kill_all();
    cluster.start_all().unwrap();
    wait_until("status shows it", || {
        healths(cluster.peers()).is_some_and(|all| all[1].contains("n1 is being replaced"))
    });
    run_on(cluster.peers(), &["replace", "--id", "2"]).assert_failed(1, "First finish that");
    ask(cluster.peers(), &["replace", "--id", "1"]);
    cluster.kill(0);
    assert_eq!(ask(cluster.peers(), &["get", "k"]), "v\n");
}
