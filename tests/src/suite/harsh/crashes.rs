//! The ends of a node's life: `kill`, and a crash on either side of each write.

use labapi::NodeId;
use labrt::thread::sleep;
use persister::Phase;

use crate::{Cluster, Lab, Rule, Scenario, ensure, scenario, secs};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            killed_nodes_fall_silent_2a,
            [THREADS_END],
            "After `kill`, a node sends nothing."
        ),
        scenario!(
            crash_at_writes_2c,
            [SAVE_LOG, COMMITS_SURVIVE],
            "Leaders and followers crash on either side of their writes."
        ),
        scenario!(
            crash_at_writes_2d,
            [SNAPSHOT_ATOMIC, COMMITS_SURVIVE],
            "The same while they take and install snapshots."
        ),
        scenario!(crash_at_writes_3b, [LINEARIZABLE], "The same under a clerk's appends."),
    ]
}

fn killed_nodes_fall_silent_2a(lab: &Lab) {
    let cluster = lab.cluster(3);
    cluster.leader();
    // What a killed node answers is its own affair, so let no request reach one.
    cluster.nodes().for_each(|node| cluster.disconnect(node));
    sleep(secs(1));
    cluster.nodes().for_each(|node| _ = cluster.ask(node, "kill", |raft| raft.kill()));
    sleep(secs(1));

    let before = cluster.network().traffic().rpcs;
    sleep(secs(2));
    let sent = cluster.network().traffic().rpcs - before;
    ensure!(
        lab,
        sent == 0,
        Rule::THREADS_END,
        "the nodes sent {sent} requests from 1 s to 3 s after `kill`. Every loop must look whether \
         its node was killed."
    );
}

/// For each of the first `writes` writes that `work` causes, crashes a node on each side of it.
///
/// A follower is first left behind, so that its writes include those of catching up.
fn crash_at_each_write(cluster: &Cluster, writes: usize, mut work: impl FnMut()) {
    let leads = |&node: &NodeId| cluster.state(node).is_some_and(|state| state.is_leader);
    for skipped in 0..writes {
        for phase in [Phase::Before, Phase::After] {
            work();
            let [leader, follower] = cluster.from(cluster.nodes().find(leads).unwrap_or(NodeId(0)));
            cluster.crash(follower);
            work();
            cluster.crash_at_write(follower, skipped, phase);
            cluster.restart(follower);
            work();
            cluster.cancel_crash(follower);
            cluster.start_all();

            cluster.crash_at_write(leader, skipped, phase);
            work();
            cluster.cancel_crash(leader);
            cluster.start_all();
        }
    }
}

fn crash_at_writes_2c(lab: &Lab) {
    let cluster = lab.cluster(3);
    crash_at_each_write(&cluster, 3, || (0..3).for_each(|_| _ = cluster.agree(1)));
    cluster.agree(3);
}

fn crash_at_writes_2d(lab: &Lab) {
    let cluster = lab.build_cluster(3).snapshot_every(2).start();
    crash_at_each_write(&cluster, 5, || (0..4).for_each(|_| _ = cluster.agree(1)));
    cluster.agree(3);
}

fn crash_at_writes_3b(lab: &Lab) {
    let cluster = lab.build_cluster(3).max_raft_state(1000).start_kv();
    let (mut client, mut expected) = (cluster.client(), String::new());
    crash_at_each_write(&cluster, 6, || {
        for _ in 0..4 {
            let value = format!("({:0>100})", expected.len());
            client.append("k", &value);
            expected += &value;
        }
    });
    client.expect("k", &expected);
}
