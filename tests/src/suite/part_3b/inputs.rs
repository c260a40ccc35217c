//! Odd keys and values, clerks by the thousand, and unusual loads, with snapshots.

use crate::suite::prelude::*;
use crate::suite::steps::inputs::{Contents, retry_among_many_clerks};
use crate::suite::steps::service::warm_client;

scenarios!(
    /// The same strings come back from installed and restored snapshots.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn odd_keys_and_values_3b(lab: &Lab) {
        let cluster = lab.build_cluster(3).max_raft_state(1000).start_kv();
        let mut client = cluster.client();
        client.put("emptied", "a value that the snapshot must replace");
        let [leader, laggard, other] = cluster.from(cluster.leader());
        cluster.disconnect(laggard);
        let contents = Contents::write_odd(&mut client);

        lab.note(format!("{laggard} catches up, and is then the only server that can be elected"));
        cluster.disconnect(other);
        cluster.connect(laggard);
        client.put("missed", "");
        cluster.disconnect(leader);
        cluster.connect(other);
        contents.expect(&mut client);

        cluster.restart_all();
        contents.expect(&mut client);
    }

    /// A snapshot remembers an old clerk among 3,000 newer ones.
    #[aimed_at(&[Rule::EXACTLY_ONCE, Rule::LINEARIZABLE])]
    fn thousands_of_clerks_3b(lab: &Lab) {
        // Snapshots of so many clerks are large, so they are taken less often.
        let cluster = lab.build_cluster(3).max_raft_state(10_000).start_kv();
        retry_among_many_clerks(&cluster, || {
            cluster.restart_all();
        });
    }

    /// A log that only gets fill is compacted too.
    #[aimed_at(&[Rule::KV_SNAPSHOTS])]
    fn only_gets_3b(lab: &Lab) {
        let cluster = lab.build_cluster(3).max_raft_state(1000).start_kv();
        let (mut client, key) = (cluster.client(), "k".repeat(40));
        client.put(&key, "value");
        (0..300).for_each(|_| client.expect(&key, "value"));
        cluster.expect_snapshots_as_asked();
    }

    /// Snapshots do not wait for the clerks to rest.
    #[aimed_at(&[Rule::KV_SNAPSHOTS])]
    fn unbroken_load_3b(lab: &Lab) {
        let cluster = lab.build_cluster(3).latency(ms(5)..=ms(20)).max_raft_state(1000).start_kv();
        warm_client(&cluster);
        let end = Instant::now() + secs(3);
        let work = |number| {
            let mut client = cluster.client();
            lab.spawn(move || {
                while Instant::now() < end {
                    client.put(&format!("key {number}"), "a value of thirty bytes, or so");
                }
            })
        };
        let clerks: Vec<_> = (0..20).map(work).collect();
        sleep(ms(1500));
        // A service may look at the size only now and then.
        let mut crowded: Vec<_> = cluster.nodes().collect();
        while Instant::now() < end {
            crowded.retain(|&node| cluster.persister(node).state_size() > STATE_OVERSHOOT * 1000);
            sleep(ms(5));
        }
        if let Some(node) = crowded.first() {
            let message = format!(
                "under steady load, {node}'s saved Raft state has been above 8 times \
                 `max_raft_state` for 1.5 s."
            );
            lab.fail(Failure::new(Rule::KV_SNAPSHOTS, message).on(*node));
        }
        clerks.into_iter().for_each(Task::join);
    }
);
