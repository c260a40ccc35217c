//! The classic tests: clerks work through loss, partitions and restarts.

use crate::suite::prelude::*;
use crate::suite::steps::service::append_at_speed;

scenarios!(
    /// One clerk reads what it wrote.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn basic_3a(lab: &Lab) {
        Workload::new(1).run(&lab.kv_cluster(5));
    }

    /// 1,000 appends in a row take at most 33 ms each on average.
    #[aimed_at(&[Rule::KV_SPEED])]
    fn speed_3a(lab: &Lab) {
        append_at_speed(&lab.kv_cluster(3));
    }

    /// Five clerks work at once.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn concurrent_3a(lab: &Lab) {
        Workload::new(5).run(&lab.kv_cluster(5));
    }

    /// Five clerks work over a lossy network.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn unreliable_3a(lab: &Lab) {
        Workload::new(5).run(&unreliable_cluster(lab, 5));
    }

    /// Appends to one key appear once each, in each clerk's order.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn unreliable_one_key_3a(lab: &Lab) {
        let cluster = unreliable_cluster(lab, 3);
        let mut reader = cluster.client();
        reader.put("k", "");
        let writers = [(); 5].map(|()| {
            let mut client = cluster.client();
            lab.spawn(move || {
                (0..10).for_each(|n| client.append("k", &format!("({}.{n})", client.number())))
            })
        });
        writers.into_iter().for_each(|writer| writer.join());
        // Only a value with each append once, in its clerk's order, makes the history linearizable.
        reader.get("k");
    }

    /// The majority serves; the minority waits until it is healed.
    #[aimed_at(&[Rule::KV_MAJORITY, Rule::KV_PROGRESS])]
    fn one_partition_3a(lab: &Lab) {
        let cluster = lab.kv_cluster(5);
        let [mut in_majority, writer, reader] = [(); 3].map(|()| cluster.client());
        in_majority.put("k", "before");

        let [leader, partner, a, b, c] = cluster.from(cluster.leader());
        let minority = [leader, partner, writer.address(), reader.address()];
        cluster.partition(&[&[a, b, c, in_majority.address()], &minority]);
        in_majority.put("k", "from the majority");
        in_majority.expect("k", "from the majority");

        let put = writer.begin(|writer| writer.put("k", "from the minority"));
        let get = reader.begin(|reader| drop(reader.get("k")));
        let calls = [("put", put), ("get", get)];
        sleep(secs(1));
        in_majority.expect("k", "from the majority");
        in_majority.put("k", "from the majority again");
        in_majority.expect("k", "from the majority again");
        for (call, pending) in &calls {
            ensure!(
                lab,
                !pending.has_returned(),
                Rule::KV_MAJORITY,
                "a {call} returned, though its clerk can reach only {leader} and {partner}."
            );
        }

        cluster.heal();
        cluster.wait_until(RETURN_LIMIT, || calls.iter().all(|(_, it)| it.has_returned()));
        for (call, pending) in &calls {
            ensure!(
                lab,
                pending.has_returned(),
                Rule::KV_PROGRESS,
                "the {call} that began in the minority has not returned {RETURN_LIMIT:?} after the \
                 network healed."
            );
        }
        in_majority.expect("k", "from the minority");
    }

    /// One clerk works through shifting partitions.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn many_partitions_one_client_3a(lab: &Lab) {
        Workload::new(1).partitions().run(&lab.kv_cluster(5));
    }

    /// Five clerks work through shifting partitions.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn many_partitions_many_clients_3a(lab: &Lab) {
        Workload::new(5).partitions().run(&lab.kv_cluster(5));
    }

    /// One clerk works through restarts.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn persist_one_client_3a(lab: &Lab) {
        Workload::new(1).restarts().run(&lab.kv_cluster(5));
    }

    /// Five clerks work through restarts.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn persist_concurrent_3a(lab: &Lab) {
        Workload::new(5).restarts().run(&lab.kv_cluster(5));
    }

    /// Five clerks work through restarts and loss.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn persist_concurrent_unreliable_3a(lab: &Lab) {
        Workload::new(5).restarts().run(&unreliable_cluster(lab, 5));
    }

    /// Five clerks work through restarts and partitions.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn persist_partition_3a(lab: &Lab) {
        Workload::new(5).restarts().partitions().run(&lab.kv_cluster(5));
    }

    /// Five clerks work through all three faults.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn persist_partition_unreliable_3a(lab: &Lab) {
        Workload::new(5).restarts().partitions().run(&unreliable_cluster(lab, 5));
    }

    /// Fifteen clerks share keys on seven servers through all three faults.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn persist_partition_unreliable_linearizable_3a(lab: &Lab) {
        Workload::new(15).restarts().partitions().shared_keys().run(&unreliable_cluster(lab, 7));
    }
);

fn unreliable_cluster(lab: &Lab, size: usize) -> KvCluster {
    lab.build_cluster(size).faults(Faults::unreliable()).start_kv()
}
