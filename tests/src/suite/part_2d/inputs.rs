//! Odd snapshots, and logs that begin close to index 2^32.

use labapi::{Index, Slot, Term, WireFormat};

use crate::inputs::{MIB, ODD_TEXT, binary, every_byte, padded};
use crate::suite::steps::cluster::outlive_a_restart;
use crate::suite::steps::inputs::{HIGH, agree_on_odd_commands};
use crate::suite::steps::script::{N0, PATIENCE};
use crate::{Cluster, Lab, Rule, Scenario, ensure, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            odd_snapshots_2d,
            [SNAPSHOT_CONTENT, SEND_SNAPSHOT],
            "Tiny, binary and 1 MiB snapshots are sent and saved as they are."
        ),
        scenario!(
            odd_commands_2d,
            [SEND_SNAPSHOT, COMMITS_SURVIVE],
            "Odd commands are compacted, follow a snapshot, and survive a restart."
        ),
        scenario!(
            high_indexes_2d,
            [SNAPSHOT_BOUNDARY, APPLY_ORDER],
            "Commits, snapshots and restarts go on as indexes and terms pass 2^32."
        ),
    ]
}

/// A follower misses `work`, and catches up. Then every node restarts.
fn leave_one_behind(cluster: &Cluster, work: impl FnOnce()) {
    cluster.agree(3);
    let [_, laggard] = cluster.from(cluster.leader());
    cluster.disconnect(laggard);
    work();
    cluster.connect(laggard);
    outlive_a_restart(cluster, 0);
}

/// The monitors compare each snapshot that is applied or restored with those that were taken.
fn odd_snapshots_2d(lab: &Lab) {
    let cluster = lab.cluster(3);
    for data in [vec![0].into(), every_byte(MIB), binary(ODD_TEXT.as_bytes())] {
        leave_one_behind(&cluster, || {
            let index = cluster.agree(2);
            for node in cluster.connected() {
                let data = data.clone();
                cluster.ask(node, "snapshot", move |raft| raft.snapshot(index, data));
            }
        });
    }

    lab.note("the service's state stays the same, as it would if every command were a read");
    for round in 0..4 {
        let index = cluster.agree_on(&padded(&round.to_string(), 1500).into(), 3);
        for node in cluster.nodes() {
            cluster.ask(node, "snapshot", move |raft| raft.snapshot(index, "the same".into()));
        }
    }
    cluster.agree(3);
    cluster.expect_state_within(2000, Rule::LOG_COMPACTION);
}

fn odd_commands_2d(lab: &Lab) {
    // Of the ten commands, first all are within the last snapshot, and then the largest are not.
    for interval in [5, 6] {
        let cluster = lab.build_cluster(3).snapshot_every(interval).start();
        leave_one_behind(&cluster, || agree_on_odd_commands(&cluster, 2, || {}));
    }
}

fn high_indexes_2d(lab: &Lab) {
    let cluster = lab.build_cluster(3).snapshot_every(5).start();
    inherit(&cluster, Slot { index: Index(HIGH - 6), term: Term(HIGH - 2) });
    for _ in 0..3 {
        leave_one_behind(&cluster, || (0..7).for_each(|_| _ = cluster.agree(2)));
    }
}

/// Sends each node of a new cluster a snapshot up to `last`, from a leader that is long gone.
fn inherit(cluster: &Cluster, last: Slot) {
    let (lab, Slot { index, term }) = (cluster.lab(), last);
    if cluster.ask(N0, "wire_format", |raft| raft.wire_format()) != Some(WireFormat::Paper) {
        lab.not_applicable("the solution does not use the paper's messages");
    }
    let data = cluster.bequeath(last);
    lab.note(format!("every node is sent a snapshot up to index {index}, of term {term}"));
    let [a, b, c] = cluster.from(N0);
    cluster.partition(&[&[a], &[b], &[c]]);
    for node in [a, b, c] {
        cluster.send_old_snapshot(node, last, data.clone());
        ensure!(
            lab,
            cluster.wait_until(PATIENCE, || cluster.applied(node) == index),
            Rule::SEND_SNAPSHOT,
            "{node}, with an empty log, was sent a snapshot up to index {index}, and has not \
             applied it within {PATIENCE:?}."
        );
    }
    cluster.heal();
}
