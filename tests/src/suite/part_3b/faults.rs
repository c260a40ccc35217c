//! Snapshotting servers, one to five of them, with crashes at each write and at random.

use labrt::rand::random_range;
use labrt::thread::sleep;

use crate::suite::steps::cluster::{SIZES, Slow, crash_amid_slow_writes, crash_at_each_write};
use crate::suite::steps::service::amid_busy_clerks;
use crate::suite::steps::storm::serve_through_a_storm;
use crate::{Lab, Scenario, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            one_two_and_four_nodes_3b,
            [LINEARIZABLE],
            "One, two and four servers keep their keys through a restart."
        ),
        scenario!(crash_at_writes_3b, [LINEARIZABLE], "The same under a clerk's appends."),
        scenario!(
            slow_disks_3b,
            [LINEARIZABLE],
            "Clerks share keys while servers crash during slow writes."
        ),
        scenario!(
            random_faults_3b,
            [LINEARIZABLE],
            "Clerks and snapshots under a mix of faults that the seed picks."
        ),
    ]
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

fn slow_disks_3b(lab: &Lab) {
    for slow in Slow::ALL {
        let cluster = lab.build_cluster(3).max_raft_state(1000).start_kv();
        amid_busy_clerks(&cluster, || crash_amid_slow_writes(&cluster, slow, sleep));
    }
}

fn random_faults_3b(lab: &Lab) {
    serve_through_a_storm(lab, |cluster| cluster.max_raft_state(random_range(200..=1500)));
}
