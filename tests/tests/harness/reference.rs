//! What the reference promises beyond the lab's tests.

use std::sync::Arc;

use labapi::{Clerk, KvServer, KvSetup, NodeId, Raft, RaftSetup};
use labrpc::{Faults, Network, Server};
use labrt::thread::sleep;
use labrt::time::Instant;
use labrt::{Node, Runtime, channel};
use labtest::{Lab, Options, Rule, Workload, ms, secs};
use persister::Persister;

use crate::{reference, run};

#[test]
fn clusters_of_one_two_and_four_serve_through_every_fault() {
    fn scenario(lab: &Lab) {
        for size in [1, 2, 4] {
            let builder = lab.build_cluster(size).faults(Faults::unreliable());
            let cluster = builder.max_raft_state(1000).start_kv();
            Workload::new(3).partitions().restarts().shared_keys().run(&cluster);
        }
    }
    for seed in 0..5 {
        let report = run(&reference(), &Options::sim(seed), scenario);
        assert!(report.passed() && report.ops > 100, "{report}");
    }
}

/// `cargo test` counts a test that is not attempted as ignored, which would hide a missing feature.
#[test]
fn every_optional_test_is_attempted() {
    let optional = crate::all_tests().into_iter().filter(|test| test.part().is_optional());
    let reports: Vec<_> = optional.map(|test| test.run(&reference(), &Options::sim(1))).collect();
    assert!(!reports.is_empty());
    reports.iter().for_each(|report| assert!(report.passed(), "{report}"));
}

/// On this seed a change was still catching up its learners when the test made its last.
#[test]
fn a_change_left_open_by_the_workload_fails_no_correct_solution() {
    let report = crate::lab_test("changing_voters_3c").run(&reference(), &Options::sim(223));
    assert!(report.passed(), "{report}");
}

/// On this seed a node had applied a snapshot, but not yet saved or acknowledged it.
#[test]
fn a_membership_need_not_be_saved_before_it_is_acknowledged() {
    let test = crate::lab_test("membership_in_snapshots_2e");
    let report = test.run(&reference(), &Options::sim(1104));
    assert!(report.passed(), "{report}");
}

#[test]
fn damaged_storage_stops_the_restart_with_a_reason() {
    fn damage(lab: &Lab, change: fn(&mut Vec<u8>, &mut Vec<u8>)) {
        let cluster = lab.build_cluster(3).max_raft_state(200).start_kv();
        let mut client = cluster.client();
        (0..30).for_each(|_| client.append("k", "v"));
        cluster.crash(NodeId(1));
        let disk = cluster.persister(NodeId(1));
        let (mut state, mut snapshot) = (disk.read_state().to_vec(), disk.read_snapshot().to_vec());
        change(&mut state, &mut snapshot);
        disk.save_state_and_snapshot(state, snapshot);
        cluster.restart(NodeId(1));
    }
    let damages: [fn(&Lab); 3] = [
        |lab| damage(lab, |state, _| *state.last_mut().unwrap() ^= 1),
        |lab| damage(lab, |state, _| state.clear()),
        |lab| damage(lab, |_, snapshot| snapshot.clear()),
    ];
    for damage in damages {
        let report = run(&reference(), &Options::sim(1), damage);
        let failure = report.failure().expect("the node must not start");
        assert_eq!((failure.rule, failure.node), (Rule::RESTART, Some(NodeId(1))), "{report}");
    }
}

/// The network stays up and no node crashes, so nothing but `kill` can end the threads.
fn kill_a_busy_cluster() {
    let (network, threads) = (Network::new(), Node::new("all three"));
    // Each persister holds a count of this, and each server's innermost state holds a persister.
    let in_use = Arc::new(());
    let ids = [0, 1, 2].map(NodeId);
    let servers = ids.map(|id| {
        let token = in_use.clone();
        let persister = Persister::new().observed(move |_| _ = &token);
        let peers = ids.map(|peer| network.client(id, peer)).to_vec();
        let build = threads.spawn("new", move || {
            let (server, (apply, applied)) = (Server::new(), channel::bounded(0));
            let setup = RaftSetup::new(id, peers, server.clone(), persister.clone(), apply);
            let raft = Arc::new(raft::Peer::new(setup).unwrap());
            let mut setup = KvSetup::new(id, raft.clone(), applied, server.clone(), persister);
            setup.max_raft_state = Some(300);
            (server, raft, kvraft::Server::new(setup).unwrap())
        });
        let (server, raft, kv) = build.join().unwrap();
        network.add_server(id, server);
        (raft, kv)
    });
    let mut clerk = kvraft::Clerk::new(ids.map(|id| network.client(NodeId(9), id)).to_vec());
    (0..50).for_each(|_| clerk.append("k", "v").unwrap());
    assert!(threads.thread_count() >= 12);

    for (raft, kv) in servers {
        kv.kill();
        raft.kill();
    }
    let deadline = Instant::now() + secs(60);
    while threads.thread_count() > 0 && Instant::now() < deadline {
        sleep(ms(10));
    }
    assert_eq!(threads.thread_count(), 0);
    assert_eq!(Arc::strong_count(&in_use), 1);
}

#[test]
fn kill_leaves_no_thread_and_no_memory() {
    for runtime in (0..10).map(Runtime::sim).chain([Runtime::real(1)]) {
        runtime.run(kill_a_busy_cluster).unwrap();
    }
}
