//! Snapshotting servers, one to five of them, with crashes at each write and at random.

use crate::suite::prelude::*;
use crate::suite::steps::cluster::{SIZES, Slow, crash_at_each_write, crash_during_slow_writes};
use crate::suite::steps::nemesis::serve_under_random_faults;
use crate::suite::steps::service::with_busy_clerks;

scenarios!(
    /// One, two and four servers keep their keys through a restart.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn one_two_and_four_nodes_3b(lab: &Lab) {
        for size in SIZES {
            let cluster = lab.build_cluster(size).max_raft_state(1000).start_kv();
            let (mut client, value) = (cluster.client(), "0123456789");
            (0..60).for_each(|_| client.append("k", value));
            cluster.restart_all();
            client.expect("k", &value.repeat(60));
            cluster.expect_snapshots_as_asked();
        }
    }

    /// The same under a clerk's appends.
    #[aimed_at(&[Rule::LINEARIZABLE])]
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

    /// Clerks share keys while servers crash during slow writes.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn slow_disks_3b(lab: &Lab) {
        for slow in Slow::ALL {
            let cluster = lab.build_cluster(3).max_raft_state(1000).start_kv();
            with_busy_clerks(&cluster, || crash_during_slow_writes(&cluster, slow, sleep));
        }
    }

    /// Clerks and snapshots under a mix of faults that the seed picks.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn random_faults_3b(lab: &Lab) {
        serve_under_random_faults(lab, |cluster| cluster.max_raft_state(random_range(200..=1500)));
    }
);
