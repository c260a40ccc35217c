//! A released `kvnode` and today's in one cluster.

use std::process::Command;
use std::{env, fs};

use kvnode::LocalCluster;
use labrt::rand::{SeedableRng, Xoshiro256PlusPlus};

use crate::support::*;
use crate::workload::Workload;

fn released() -> String {
    env::var("RELEASED_KVNODE").expect("RELEASED_KVNODE names a released build")
}

/// Whether the released build answers `GetProgress`, which the first release does not.
fn released_reports_progress() -> bool {
    env::var("RELEASED_REPORTS_PROGRESS").is_ok_and(|value| value == "yes")
}

fn released_cluster() -> LocalCluster {
    let mut cluster = LocalCluster::new(released(), 3, &["--max-raft-state", "1000"]).unwrap();
    cluster.start_all().unwrap();
    cluster
}

/// What the released client prints, if it succeeds.
fn ask_released(cluster: &LocalCluster, arguments: &[&str]) -> Option<String> {
    let options = ["--timeout", "60", "--peers", &cluster.peers().to_string()];
    let ended = Running::start(Command::new(released()).args(arguments).args(options)).finish();
    (ended.code == Some(0)).then_some(ended.stdout)
}

#[test]
#[ignore = "needs a released build; run it with `.ci/promises cluster`"]
fn a_cluster_serves_through_a_rolling_upgrade() {
    let mut cluster = released_cluster();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let workload = Workload::start(cluster.peers(), &mut rng, 500);
    for upgraded in 1..=3 {
        // Each node goes down in turn, so every pair must serve, and the third must catch up.
        for id in 0..3 {
            workload.wait_for_progress(&mut cluster);
            cluster.kill(id);
            (0..3).for_each(|_| workload.wait_for_progress(&mut cluster));
            cluster.use_binary(if id < upgraded { KVNODE.into() } else { released() });
            cluster.start(id).unwrap();
        }
        wait_until("today's status tells which nodes report no progress", || {
            let lacks_progress = |id| id >= upgraded && !released_reports_progress();
            let is_old = |health: &String| health == "unknown, as it runs an old release";
            healths(cluster.peers())
                .is_some_and(|all| all.iter().map(is_old).eq((0..3).map(lacks_progress)))
        });
        wait_until("the released status reaches every node", || {
            ask_released(&cluster, &["status"]).is_some_and(|table| !table.contains("unreachable"))
        });
        ask_released(&cluster, &["append", "upgraded", &upgraded.to_string()]).unwrap();
        if upgraded < 3 {
            run_on(cluster.peers(), &["replace", "--id", "0"]).assert_failed(1, "an old release");
        }
    }
    wait_until_up_to_date(&mut cluster);

    // The folders have gained identities.
    cluster.kill(1);
    fs::remove_dir_all(cluster.data_folder(1)).unwrap();
    cluster.start(1).unwrap();
    wait_until_shut_out(&cluster, 1, "has an empty folder");
    ask(cluster.peers(), &["replace", "--id", "1"]);
    workload.wait_for_progress(&mut cluster);
    workload.finish_and_check(&mut cluster);
    assert_eq!(ask_released(&cluster, &["get", "upgraded"]).unwrap(), "123\n");
}

#[test]
#[ignore = "needs a released build; run it with `.ci/promises cluster`"]
fn released_folders_open_whole() {
    let mut cluster = released_cluster();
    let value = |key: usize| format!("größe {key} ").repeat(key * key);
    for key in 0..50 {
        ask_released(&cluster, &["put", &key.to_string(), &value(key)]).unwrap();
    }
    wait_until("every node has a snapshot", || {
        let statuses = cluster.peers().statuses(PATIENCE);
        statuses.iter().all(|status| status.as_ref().is_ok_and(|node| node.snapshot_bytes > 0))
    });
    ask_released(&cluster, &["put", "last", "in the log"]).unwrap();
    let leader = cluster.wait_for_leader(PATIENCE).unwrap();
    cluster.kill_all();
    let restored = restored_from(&dump_of_folder(&cluster.data_folder(leader)));
    cluster.use_binary(KVNODE);
    cluster.start_all().unwrap();
    for peers in [cluster.peers(), restored.peers()] {
        for key in 0..50 {
            assert!(ask(peers, &["get", &key.to_string(), "--raw"]) == value(key), "{key}");
        }
        assert_eq!(ask(peers, &["get", "last"]), "in the log\n");
    }
    wait_until_up_to_date(&mut cluster);
}

#[test]
#[ignore = "needs a released build; run it with `.ci/promises cluster`"]
fn an_upgraded_cluster_shuts_a_released_node_out() {
    let mut cluster = released_cluster();
    ask_released(&cluster, &["put", "k", "v"]).unwrap();
    cluster.kill_all();
    cluster.use_binary(KVNODE);
    cluster.start_all().unwrap();
    cluster.kill(2);
    cluster.use_binary(released());
    assert!(cluster.start(2).unwrap_err().to_string().contains("version 2"));

    fs::remove_dir_all(cluster.data_folder(2)).unwrap();
    cluster.start(2).unwrap();
    wait_until("status says why n2 takes no part", || {
        healths(cluster.peers()).is_some_and(|all| {
            all[..2] == ["up to date"; 2]
                && all[2].contains("takes no part: n2 runs an old release")
        })
    });
    cluster.kill(0);
    run_on(cluster.peers(), &["get", "k", "--timeout", "2s"]).assert_failed(1, "no quorum");
}
