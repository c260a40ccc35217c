//! An operator's mistakes with folders lose no acknowledged write.

use std::fs;
use std::path::Path;

use kvnode::{GetStatus, LocalCluster};
use labapi::rpc::RequestVote;
use labapi::{Index, NodeId, Term};
use serde_json::Value;

use crate::support::*;

fn node_json(cluster: &LocalCluster, id: usize) -> Value {
    serde_json::from_slice(&fs::read(cluster.data_folder(id).join("node.json")).unwrap()).unwrap()
}

/// A stopped cluster in which only the first two of the returned nodes have the put of `k`.
fn with_a_put_on_two_nodes() -> (LocalCluster, [usize; 3]) {
    let mut cluster = started(3, &[]);
    ask(cluster.peers(), &["put", "k", "earlier"]);
    wait_until_up_to_date(&mut cluster);
    let leader = cluster.wait_for_leader(PATIENCE).unwrap();
    let [follower, third] = [1, 2].map(|offset| (leader + offset) % 3);
    cluster.kill(third);
    ask(cluster.peers(), &["put", "k", "acknowledged"]);
    cluster.kill_all();
    (cluster, [leader, follower, third])
}

fn assert_no_service(cluster: &LocalCluster) {
    run_on(cluster.peers(), &["get", "k", "--timeout", "2s"]).assert_failed(1, "no quorum");
    run_on(cluster.peers(), &["status"]).assert_failed(1, "no quorum");
}

#[test]
fn nodes_that_start_in_any_order_share_one_new_identity() {
    let mut cluster_ids = Vec::new();
    for [first, second, last] in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
        let mut cluster = LocalCluster::new(KVNODE, 3, &[]).unwrap();
        [first, second].into_iter().for_each(|id| cluster.start(id).unwrap());
        ask(cluster.peers(), &["put", "k", "v"]);
        cluster.kill(first);
        cluster.start(last).unwrap();
        assert_eq!(ask(cluster.peers(), &["get", "k"]), "v\n");
        cluster.start(first).unwrap();
        let shared = |id| ["cluster_id", "folders"].map(|key| node_json(&cluster, id)[key].clone());
        wait_until("the nodes agree", || shared(0) == shared(1) && shared(1) == shared(2));
        let cluster_id = shared(0)[0].as_str().unwrap().to_owned();
        assert!(!cluster_ids.contains(&cluster_id));
        cluster_ids.push(cluster_id);
    }
}

#[test]
fn a_node_on_another_clusters_folder_is_not_elected() {
    let (mut ours, mut theirs) = (started(3, &[]), started(3, &[]));
    ask(ours.peers(), &["put", "who", "A"]);
    // Their log must end in a later term than ours, or Raft alone would refuse their node.
    let term = |cluster: &LocalCluster| {
        cluster.peers().statuses(PATIENCE).into_iter().flatten().map(|it| it.term).max().unwrap()
    };
    wait_until_up_to_date(&mut ours);
    let our_term = term(&ours);
    ours.kill_all();
    while term(&theirs) <= our_term {
        theirs.kill_all();
        theirs.start_all().unwrap();
        theirs.wait_for_leader(PATIENCE).unwrap();
    }
    ask(theirs.peers(), &["put", "who", "B"]);
    wait_until_up_to_date(&mut theirs);
    theirs.kill_all();

    let own = set_folder_aside(&ours, 2);
    copy_folder(&theirs.data_folder(2), &ours.data_folder(2));
    [2, 0].into_iter().for_each(|id| ours.start(id).unwrap());
    assert_no_service(&ours);
    ours.start(1).unwrap();
    assert_eq!(ask(ours.peers(), &["get", "who"]), "A\n");
    wait_until_shut_out(&ours, 2, "folders of different clusters");
    run_on(ours.peers(), &["replace", "--id", "2"]).assert_failed(1, "on an empty folder");

    put_folder_back(&mut ours, 2, &own);
    wait_until_up_to_date(&mut ours);
    assert_eq!(ask(ours.peers(), &["get", "who"]), "A\n");
}

#[test]
fn an_emptied_follower_makes_no_majority_with_a_node_that_lacks_a_put() {
    let (mut cluster, [leader, follower, third]) = with_a_put_on_two_nodes();
    fs::remove_dir_all(cluster.data_folder(follower)).unwrap();
    [follower, third].into_iter().for_each(|id| cluster.start(id).unwrap());
    assert_no_service(&cluster);
    cluster.start(leader).unwrap();
    assert_eq!(ask(cluster.peers(), &["get", "k"]), "acknowledged\n");
    wait_until_shut_out(&cluster, follower, "has an empty folder");
}

#[test]
fn a_follower_that_has_lost_only_the_persisters_files_takes_no_part() {
    let (mut cluster, [leader, follower, third]) = with_a_put_on_two_nodes();
    for file in ["persister.data", "persister.lock"] {
        fs::remove_file(cluster.data_folder(follower).join(file)).unwrap();
    }
    let before = node_json(&cluster, follower);
    // The first start must leave nothing that lets the second through.
    cluster.start(follower).unwrap();
    cluster.kill(follower);
    [follower, third].into_iter().for_each(|id| cluster.start(id).unwrap());
    assert_no_service(&cluster);
    cluster.start(leader).unwrap();
    assert_eq!(ask(cluster.peers(), &["get", "k"]), "acknowledged\n");
    wait_until_shut_out(&cluster, follower, "has an empty folder");
    let id = &follower.to_string();
    run_on(cluster.peers(), &["replace", "--id", id]).assert_failed(1, "persister.data is missing");
    assert_eq!(node_json(&cluster, follower), before);
    assert!(!cluster.data_folder(follower).join("persister.data").exists());
    replace_node(&mut cluster, follower);
    wait_until_up_to_date(&mut cluster);
}

#[test]
fn emptied_nodes_start_no_new_cluster_beside_one_that_remembers_them() {
    let (mut cluster, [leader, follower, third]) = with_a_put_on_two_nodes();
    cluster.start(leader).unwrap();
    for id in [follower, third] {
        fs::remove_dir_all(cluster.data_folder(id)).unwrap();
        cluster.start(id).unwrap();
        wait_until("it has met the leader", || cluster.log(id).contains("has an empty folder"));
    }
    // Its objection stands while it is down.
    cluster.kill(leader);
    assert_no_service(&cluster);
    let table = run_on(cluster.peers(), &["status"]).stdout;
    assert_eq!(table.matches("has an empty folder").count(), 2, "{table}");
}

/// The emptied folder and a node that never started are just like a new cluster.
#[test]
fn a_loss_that_cannot_be_seen_at_first_does_not_spread_to_the_last_copy() {
    let mut cluster = LocalCluster::new(KVNODE, 3, &[]).unwrap();
    [0, 1].into_iter().for_each(|id| cluster.start(id).unwrap());
    ask(cluster.peers(), &["put", "k", "acknowledged"]);
    cluster.kill_all();
    fs::remove_dir_all(cluster.data_folder(1)).unwrap();
    [1, 2].into_iter().for_each(|id| cluster.start(id).unwrap());
    ask(cluster.peers(), &["put", "k", "in the second cluster"]);
    cluster.start(0).unwrap();
    wait_until_shut_out(&cluster, 0, "folders of different clusters");
    cluster.kill_all();
    let restored = restored_from(&dump_of_folder(&cluster.data_folder(0)));
    assert_eq!(ask(restored.peers(), &["get", "k"]), "acknowledged\n");
}

#[test]
fn once_all_folders_are_known_a_caller_with_no_identity_gets_no_vote() {
    let cluster = started(3, &[]);
    let (term, client) = (Term(1000), &cluster.peers().clients()[0]);
    let (candidate_id, last_log_index) = (NodeId(1), Index(1000));
    let request = RequestVote { term, candidate_id, last_log_index, last_log_term: term };
    assert_eq!(client.call(&request), Err(labrpc::Error::Lost));
    assert!(client.call(&GetStatus).unwrap().term < term);
}

/// Version 1 differs only in `node.json`, and `upgrade.rs` uses folders that a release wrote.
#[test]
fn a_follower_that_is_emptied_during_an_upgrade_is_refused() {
    let (mut cluster, [leader, follower, third]) = with_a_put_on_two_nodes();
    for id in [leader, third] {
        let old = format!(r#"{{"version": 1, "id": {id}, "size": 3, "cluster": "default"}}"#);
        fs::write(cluster.data_folder(id).join("node.json"), old).unwrap();
    }
    fs::remove_dir_all(cluster.data_folder(follower)).unwrap();
    [follower, third].into_iter().for_each(|id| cluster.start(id).unwrap());
    assert_no_service(&cluster);
    cluster.start(leader).unwrap();
    ask(cluster.peers(), &["replace", "--id", &follower.to_string()]);
    wait_until_up_to_date(&mut cluster);
    assert_eq!(ask(cluster.peers(), &["get", "k"]), "acknowledged\n");
}

/// n1 had been replaced once. Never write the fixture anew: a new format gets a new one beside it.
#[test]
fn folders_of_version_2_open_and_keep_their_identities() {
    let mut cluster = LocalCluster::new(KVNODE, 3, &[]).unwrap();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v2");
    (0..3).for_each(|id| copy_folder(&fixture.join(format!("n{id}")), &cluster.data_folder(id)));
    let before = node_json(&cluster, 1);
    assert_eq!(before["folders"][1]["generation"], 1);
    cluster.start_all().unwrap();
    assert_eq!(ask(cluster.peers(), &["get", "digits"]), "0123456789\n");
    wait_until_up_to_date(&mut cluster);
    assert_eq!(node_json(&cluster, 1), before);
}
