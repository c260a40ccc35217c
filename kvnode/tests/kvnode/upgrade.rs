//! A released `kvnode` and today's in one cluster.

use std::env;
use std::process::Command;

use kvnode::LocalCluster;
use labrt::rand::{SeedableRng, Xoshiro256PlusPlus};

use crate::support::{KVNODE, PATIENCE, Running, ask, healths, wait_until, wait_until_up_to_date};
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
    }
    wait_until_up_to_date(&mut cluster);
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
    cluster.kill_all();
    cluster.use_binary(KVNODE);
    cluster.start_all().unwrap();
    for key in 0..50 {
        assert!(ask(cluster.peers(), &["get", &key.to_string(), "--raw"]) == value(key), "{key}");
    }
    assert_eq!(ask(cluster.peers(), &["get", "last"]), "in the log\n");
    wait_until_up_to_date(&mut cluster);
}
