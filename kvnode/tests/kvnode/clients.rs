//! The client commands, and callers that do not belong.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::thread;

use kvnode::{Peers, Reach};
use labapi::Clerk;

use crate::support::{PATIENCE, ask, run, run_on, started, wait_until};

#[test]
fn the_commands_write_read_and_report() {
    let mut cluster = started(3, &[]);
    let peers = &cluster.peers().clone();
    assert_eq!(ask(peers, &["get", "k"]), "\n");
    assert_eq!(ask(peers, &["put", "k", "größer als "]), "");
    assert_eq!(ask(peers, &["append", "k", "-1"]), "");
    assert_eq!(ask(peers, &["get", "k"]), "größer als -1\n");

    cluster.kill(1);
    wait_until("status shows a leader, a follower and a node that is down", || {
        let ended = run_on(peers, &["status"]);
        let role = |id: usize| ended.stdout.lines().nth(id + 1).unwrap().split_whitespace().nth(2);
        let mut live = [role(0), role(2)];
        live.sort();
        assert_eq!(role(1), Some("unreachable:"));
        ended.code == Some(0) && live == [Some("follower"), Some("leader")]
    });
}

#[test]
fn with_no_quorum_a_client_gives_up() {
    let mut cluster = started(3, &[]);
    ask(cluster.peers(), &["put", "k", "v"]);
    let leader = cluster.wait_for_leader(PATIENCE).unwrap();
    (0..3).filter(|&id| id != leader).for_each(|id| cluster.kill(id));

    let get = run_on(cluster.peers(), &["get", "k", "--timeout", "500ms"]);
    get.assert_failed(1, "no quorum answered within 500ms");
    assert!(get.stdout.is_empty() && !get.stderr.contains("unknown"), "{get:?}");
    for write in ["put", "append"] {
        let ended = run_on(cluster.peers(), &[write, "k", "w", "--timeout", "0.5"]);
        ended.assert_failed(1, "the outcome is unknown");
    }
    run_on(cluster.peers(), &["status"]).assert_failed(1, "no quorum");
}

#[test]
fn wrong_usage_exits_with_2() {
    let cluster = started(1, &[]);
    let (peers, folder) = (cluster.peers(), cluster.folder().join("unused"));
    run(&["get", "k"]).assert_failed(2, "--peers");
    run(&["status", "--peers", "nonsense"]).assert_failed(2, "not a node's address");
    run(&["put", "k", "v", "--peers", &format!("{peers}, {peers}")]).assert_failed(2, "twice");
    run_on(peers, &["get", "k", "--timeout", "soon"]).assert_failed(2, "500ms");
    run_on(peers, &["serve", "--id", "1", "--data", folder.to_str().unwrap()])
        .assert_failed(2, "counts from 0");
    assert!(!folder.exists());
}

/// Every process numbers its requests alike, so two with one id would lose an append as a duplicate.
#[test]
fn each_one_shot_process_is_a_new_clerk() {
    let cluster = started(3, &["--max-raft-state", "1000"]);
    let peers = cluster.peers();
    thread::scope(|scope| {
        for first in (0..100).step_by(20) {
            let append = |n: u32| assert_eq!(ask(peers, &["append", "k", &format!("{n} ")]), "");
            scope.spawn(move || (first..first + 20).for_each(append));
        }
    });
    let value = ask(peers, &["get", "k"]);
    let mut appended: Vec<u32> = value.split_whitespace().map(|n| n.parse().unwrap()).collect();
    appended.sort_unstable();
    assert_eq!(appended, Vec::from_iter(0..100));
}

#[test]
fn more_one_shot_clerks_than_the_session_table_holds_each_write_once() {
    const THREADS: usize = 32;
    // Between them, more than the reference's 16,384 sessions.
    const CLERKS_EACH: usize = 550;
    let cluster = started(1, &["--max-raft-state", "200000"]);
    let start_thread = |_| {
        let clients = cluster.peers().clients();
        thread::spawn(move || {
            for _ in 0..CLERKS_EACH {
                kvraft::Clerk::new(clients.clone()).append("k", "x").unwrap();
            }
        })
    };
    let threads: Vec<_> = (0..THREADS).map(start_thread).collect();
    for thread in threads {
        wait_until("the clerks finish", || thread.is_finished());
        thread.join().unwrap();
    }
    assert_eq!(ask(cluster.peers(), &["get", "k"]).trim().len(), THREADS * CLERKS_EACH);
}

#[test]
fn a_client_of_another_cluster_is_refused() {
    let cluster = started(2, &["--cluster", "red"]);
    let peers = cluster.peers();
    ask(peers, &["put", "k", "red", "--cluster", "red"]);
    let put = ["put", "k", "other", "--timeout", "60", "--cluster"];
    run_on(peers, &[&put[..], &["blue"]].concat()).assert_failed(1, "cluster");
    let shorter = Peers::parse(&peers.addresses()[0].to_string(), Reach::Loopback).unwrap();
    run_on(&shorter, &[&put[..], &["red"]].concat()).assert_failed(1, "cluster");
    assert_eq!(ask(peers, &["get", "k", "--cluster", "red"]), "red\n");
}

#[test]
fn junk_on_the_port_is_dropped_and_the_node_goes_on() {
    let mut cluster = started(1, &[]);
    let address = cluster.peers().addresses()[0];
    let _silent = TcpStream::connect(address).unwrap();
    for junk in [&b"GET / HTTP/1.1\r\n\r\n"[..], &[0xff], &[0]] {
        let mut stream = TcpStream::connect(address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        // The node may hang up before all of it is sent.
        let _ = stream.write_all(&junk.repeat(4096));
        let end = stream.read_to_end(&mut Vec::new()).map_err(|error| error.kind());
        assert!(matches!(end, Ok(_) | Err(ErrorKind::ConnectionReset)), "{end:?}");
    }
    ask(cluster.peers(), &["put", "k", "v"]);
    assert_eq!(ask(cluster.peers(), &["get", "k"]), "v\n");
    cluster.check_running().unwrap();
}
