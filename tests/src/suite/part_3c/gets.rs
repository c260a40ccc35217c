//! The service's half of a read: gets that stay out of the log, and stay linearizable.

use crate::suite::prelude::*;

const KEY: &str = "k";

scenarios!(
    /// Gets add no entry to the log.
    #[aimed_at(&[Rule::CHEAP_READS])]
    fn gets_write_nothing_3c(lab: &Lab) {
        const GETS: usize = 20;
        let cluster = builder(lab, 3).start_kv();
        let mut client = cluster.client();
        client.put(KEY, "value");
        client.expect(KEY, "value");
        let progress = || {
            sleep(ms(300));
            let applied = cluster.nodes().map(|node| cluster.applied(node).0).max();
            (applied.unwrap_or_default(), cluster.common_term().0)
        };

        let (index, term) = progress();
        (0..GETS).for_each(|_| client.expect(KEY, "value"));
        let (later_index, later_term) = progress();
        // Each new leader may add a no-op.
        let (entries, allowed) = (later_index - index, later_term - term);
        ensure!(
            lab,
            entries <= allowed,
            Rule::CHEAP_READS,
            "the log grew by {entries} entries during {GETS} gets, with `read_index` set."
        );
    }

    /// A leader that has been replaced unawares answers no get from its own state.
    #[aimed_at(&[Rule::READ_INDEX])]
    fn deposed_leader_reads_3c(lab: &Lab) {
        let cluster = builder(lab, 3).start_kv();
        let (mut reader, mut writer) = (cluster.client(), cluster.client());
        writer.put(KEY, "old");
        let [old, a, b] = cluster.from(cluster.leader());
        reader.expect(KEY, "old");
        cluster.partition(&[&[old, reader.address()], &[a, b, writer.address()]]);
        writer.put(KEY, "new");

        let get = reader.begin(|reader| drop(reader.get(KEY)));
        ensure!(
            lab,
            // Long enough for `read_index` to give up.
            !cluster.wait_until(secs(3), || get.has_returned()),
            Rule::READ_INDEX,
            "{old} is cut off and answered a get, though its successor has since changed the key. \
             A server may read its own state only after `read_index` has returned an index."
        );
        cluster.heal();
        ensure!(
            lab,
            cluster.wait_until(RETURN_LIMIT, || get.has_returned()),
            Rule::KV_PROGRESS,
            "a get that was sent to a replaced leader has not returned 10 s after the network \
             healed."
        );
    }

    /// A get waits while a new leader's slow service works through the log.
    #[aimed_at(&[Rule::READ_INDEX, Rule::LINEARIZABLE])]
    fn get_waits_for_the_service_3c(lab: &Lab) {
        let cluster = builder(lab, 3).slow_service(ms(60)).start_kv();
        let mut client = cluster.client();
        let values: Vec<_> = (1..=30).map(|n| format!("({n})")).collect();
        values.iter().for_each(|value| client.append(KEY, value));

        lab.note(
            "each service must apply the whole log again, and no write will come to commit it",
        );
        cluster.restart_all();
        let (found, expected) = (client.get(KEY), values.concat());
        ensure!(
            lab,
            found == expected,
            Rule::READ_INDEX,
            "after a restart, get({KEY:?}) returned {found:?}, and not {expected:?}. A server must \
             wait until it has applied up to the read index."
        );
    }

    /// Gets by ReadIndex are linearizable under loss and partitions.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn unreliable_reads_3c(lab: &Lab) {
        let cluster = builder(lab, 5).faults(Faults::unreliable()).start_kv();
        Workload::new(4).partitions().run(&cluster);
    }

    /// Gets by ReadIndex are linearizable under loss, partitions, restarts and snapshots.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn reads_with_snapshots_3c(lab: &Lab) {
        let cluster = builder(lab, 5).faults(Faults::unreliable()).max_raft_state(1000).start_kv();
        Workload::new(5).shared_keys().partitions().restarts().run(&cluster);
    }
);

fn builder(lab: &Lab, size: usize) -> ClusterBuilder {
    lab.build_cluster(size).with(Feature::ReadIndex)
}
