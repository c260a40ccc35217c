//! The classic tests: clerks work while the servers take and install snapshots.

use crate::suite::prelude::*;
use crate::suite::steps::service::append_at_speed;

const MAX_RAFT_STATE: usize = 1000;

scenarios!(
    /// A server that missed 50 puts catches up, and forms the majority.
    #[aimed_at(&[Rule::LINEARIZABLE, Rule::KV_SNAPSHOTS])]
    fn snapshot_rpc_3b(lab: &Lab) {
        let cluster = cluster(lab, 3, Faults::reliable());
        let [a, b, laggard] = cluster.from(NodeId(0));
        let mut client = cluster.client();
        client.put("before", "A");
        client.expect("before", "A");

        cluster.disconnect(laggard);
        for n in 0..50 {
            client.put(&format!("k{n}"), &n.to_string());
        }
        sleep(LONGEST_TIMEOUT);
        client.put("last missed", "B");
        cluster.expect_snapshots_as_asked();

        lab.note(format!("{a} can go on only by bringing {laggard} up to date"));
        cluster.disconnect(b);
        cluster.connect(laggard);
        let mut newcomer = cluster.client();
        newcomer.put("after", "C");
        newcomer.put("later", "D");
        for (key, value) in [("before", "A"), ("last missed", "B"), ("k1", "1"), ("k49", "49")] {
            newcomer.expect(key, value);
        }

        cluster.heal();
        client.put("healed", "E");
        for (key, value) in [("after", "C"), ("healed", "E"), ("k1", "1")] {
            client.expect(key, value);
        }
    }

    /// The snapshot of one small key stays within 500 bytes.
    #[aimed_at(&[Rule::KV_SNAPSHOTS])]
    fn snapshot_size_3b(lab: &Lab) {
        const LARGEST_SNAPSHOT: usize = 500;
        let cluster = cluster(lab, 3, Faults::reliable());
        let mut client = cluster.client();
        for _ in 0..200 {
            for value in ["0", "1"] {
                client.put("k", value);
                client.expect("k", value);
            }
        }
        cluster.expect_snapshots_as_asked();
        for node in cluster.nodes() {
            let size = cluster.persister(node).snapshot_size();
            if size > LARGEST_SNAPSHOT {
                let message = format!(
                    "{node}'s snapshot of one key and one clerk has {size} bytes, and the limit is \
                     {LARGEST_SNAPSHOT}. Remember only each clerk's latest request."
                );
                lab.fail(Failure::new(Rule::KV_SNAPSHOTS, message).on(node));
            }
        }
    }

    /// Snapshots do not slow 1,000 appends past 33 ms each.
    #[aimed_at(&[Rule::KV_SPEED])]
    fn speed_3b(lab: &Lab) {
        append_at_speed(&cluster(lab, 3, Faults::reliable()));
    }

    /// One clerk works through restarts from snapshots.
    #[aimed_at(&[Rule::LINEARIZABLE, Rule::KV_SNAPSHOTS])]
    fn snapshot_recover_3b(lab: &Lab) {
        Workload::new(1).restarts().run(&cluster(lab, 5, Faults::reliable()));
    }

    /// Twenty clerks do the same.
    #[aimed_at(&[Rule::LINEARIZABLE, Rule::KV_SNAPSHOTS])]
    fn snapshot_recover_many_clients_3b(lab: &Lab) {
        Workload::new(20).restarts().run(&cluster(lab, 5, Faults::reliable()));
    }

    /// Five clerks work over a lossy network, with snapshots.
    #[aimed_at(&[Rule::LINEARIZABLE, Rule::KV_SNAPSHOTS])]
    fn snapshot_unreliable_3b(lab: &Lab) {
        Workload::new(5).run(&cluster(lab, 5, Faults::unreliable()));
    }

    /// The same with restarts.
    #[aimed_at(&[Rule::LINEARIZABLE, Rule::KV_SNAPSHOTS])]
    fn snapshot_unreliable_recover_3b(lab: &Lab) {
        Workload::new(5).restarts().run(&cluster(lab, 5, Faults::unreliable()));
    }

    /// The same with partitions too.
    #[aimed_at(&[Rule::LINEARIZABLE, Rule::KV_SNAPSHOTS])]
    fn snapshot_unreliable_recover_concurrent_partition_3b(lab: &Lab) {
        Workload::new(5).restarts().partitions().run(&cluster(lab, 5, Faults::unreliable()));
    }

    /// Fifteen clerks share keys on seven servers through all three faults, with snapshots.
    #[aimed_at(&[Rule::LINEARIZABLE, Rule::KV_SNAPSHOTS])]
    fn snapshot_unreliable_recover_concurrent_partition_linearizable_3b(lab: &Lab) {
        let workload = Workload::new(15).restarts().partitions().shared_keys();
        workload.run(&cluster(lab, 7, Faults::unreliable()));
    }
);

fn cluster(lab: &Lab, size: usize, faults: Faults) -> KvCluster {
    lab.build_cluster(size).faults(faults).max_raft_state(MAX_RAFT_STATE).start_kv()
}
