//! What `status` says of each node's health.

use kvnode::{GetProgress, GetStatus, LocalCluster, Progress, Status};
use labapi::{Index, NodeId, Term};
use labrpc::Server;
use labrpc::tcp::Listener;

use crate::support::{KVNODE, PATIENCE, ask, healths, started, wait_until, wait_until_up_to_date};

#[test]
fn a_node_that_applies_nothing_is_behind_and_an_old_one_is_unknown() {
    let mut cluster = LocalCluster::new(KVNODE, 3, &[]).unwrap();
    let peers = &cluster.peers().clone();
    // In n2's place is a server with no Raft, which at first knows only the old request.
    let server = Server::new();
    let status = Status { term: Term(0), is_leader: false, state_bytes: 0, snapshot_bytes: 0 };
    server.register(move |GetStatus| status);
    let listener = Listener::bind(NodeId(2), peers.addresses()[2], &peers.settings()).unwrap();
    let _serving = listener.serve(server.clone());
    (0..2).for_each(|id| cluster.start(id).unwrap());
    // A clerk that went on to n2 would give up there.
    let mut clerk = kvraft::Clerk::new(peers.clients()[..2].to_vec());
    let put = std::thread::spawn(move || labapi::Clerk::put(&mut clerk, "k", "v"));
    wait_until("the put ends", || put.is_finished());
    put.join().unwrap().unwrap();

    let wait_for_n2 = |health: &str| {
        wait_until(&format!("status succeeds, and n2 is {health}"), || {
            healths(peers)
                .is_some_and(|all| all[..2] == ["up to date"; 2] && all[2].starts_with(health))
        });
    };
    wait_for_n2("unknown, as it runs an old release");
    server.register(|GetProgress| Progress { applied: Some(Index(0)), max_message_bytes: 1 << 30 });
    wait_for_n2("behind by ");
}

/// Its snapshot covers the whole log, so it has nothing to apply.
#[test]
fn a_node_that_restarts_in_an_idle_cluster_is_up_to_date() {
    let mut cluster = started(3, &["--max-raft-state", "1"]);
    let peers = &cluster.peers().clone();
    ask(peers, &["put", "", &"v".repeat(1000)]);
    wait_until("every snapshot has the value", || {
        peers
            .statuses(PATIENCE)
            .into_iter()
            .all(|node| node.is_ok_and(|it| it.snapshot_bytes > 1000))
    });
    let follower = (cluster.wait_for_leader(PATIENCE).unwrap() + 1) % 3;
    cluster.kill(follower);
    cluster.start(follower).unwrap();
    wait_until_up_to_date(&mut cluster);
    assert_eq!(ask(peers, &["get", "", "--raw"]), "v".repeat(1000));
}
