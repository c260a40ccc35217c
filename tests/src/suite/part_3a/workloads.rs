//! The classic tests: clerks work through loss, partitions and restarts.

use labrpc::Faults;
use labrt::thread::sleep;

use crate::suite::steps::cluster::ELECTION_TIMEOUT;
use crate::suite::steps::service::append_at_speed;
use crate::{KvCluster, Lab, Rule, Scenario, Workload, ensure, scenario, secs};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(basic_3a, [LINEARIZABLE], "One clerk reads what it wrote."),
        scenario!(
            speed_3a,
            [KV_SPEED],
            "1,000 appends in a row take at most 33 ms each on average."
        ),
        scenario!(concurrent_3a, [LINEARIZABLE], "Five clerks work at once."),
        scenario!(unreliable_3a, [LINEARIZABLE], "Five clerks work over a lossy network."),
        scenario!(
            unreliable_one_key_3a,
            [LINEARIZABLE],
            "Appends to one key appear once each, in each clerk's order."
        ),
        scenario!(
            one_partition_3a,
            [KV_MAJORITY, KV_PROGRESS],
            "The majority serves; the minority waits until it is healed."
        ),
        scenario!(
            many_partitions_one_client_3a,
            [LINEARIZABLE],
            "One clerk works through shifting partitions."
        ),
        scenario!(
            many_partitions_many_clients_3a,
            [LINEARIZABLE],
            "Five clerks work through shifting partitions."
        ),
        scenario!(persist_one_client_3a, [LINEARIZABLE], "One clerk works through restarts."),
        scenario!(persist_concurrent_3a, [LINEARIZABLE], "Five clerks work through restarts."),
        scenario!(
            persist_concurrent_unreliable_3a,
            [LINEARIZABLE],
            "Five clerks work through restarts and loss."
        ),
        scenario!(
            persist_partition_3a,
            [LINEARIZABLE],
            "Five clerks work through restarts and partitions."
        ),
        scenario!(
            persist_partition_unreliable_3a,
            [LINEARIZABLE],
            "Five clerks work through all three faults."
        ),
        scenario!(
            persist_partition_unreliable_linearizable_3a,
            [LINEARIZABLE],
            "Fifteen clerks share keys on seven servers through all three faults."
        ),
    ]
}

fn unreliable_cluster(lab: &Lab, size: usize) -> KvCluster {
    lab.build_cluster(size).faults(Faults::unreliable()).start_kv()
}

fn basic_3a(lab: &Lab) {
    Workload::new(1).run(&lab.kv_cluster(5));
}

fn speed_3a(lab: &Lab) {
    append_at_speed(&lab.kv_cluster(3));
}

fn concurrent_3a(lab: &Lab) {
    Workload::new(5).run(&lab.kv_cluster(5));
}

fn unreliable_3a(lab: &Lab) {
    Workload::new(5).run(&unreliable_cluster(lab, 5));
}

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
    sleep(ELECTION_TIMEOUT);
    for (call, pending) in &calls {
        ensure!(
            lab,
            cluster.wait_until(secs(3), || pending.has_returned()),
            Rule::KV_PROGRESS,
            "the {call} that began in the minority has not returned 4 s after the network healed."
        );
    }
    in_majority.expect("k", "from the minority");
}

fn many_partitions_one_client_3a(lab: &Lab) {
    Workload::new(1).partitions().run(&lab.kv_cluster(5));
}

fn many_partitions_many_clients_3a(lab: &Lab) {
    Workload::new(5).partitions().run(&lab.kv_cluster(5));
}

fn persist_one_client_3a(lab: &Lab) {
    Workload::new(1).restarts().run(&lab.kv_cluster(5));
}

fn persist_concurrent_3a(lab: &Lab) {
    Workload::new(5).restarts().run(&lab.kv_cluster(5));
}

fn persist_concurrent_unreliable_3a(lab: &Lab) {
    Workload::new(5).restarts().run(&unreliable_cluster(lab, 5));
}

fn persist_partition_3a(lab: &Lab) {
    Workload::new(5).restarts().partitions().run(&lab.kv_cluster(5));
}

fn persist_partition_unreliable_3a(lab: &Lab) {
    Workload::new(5).restarts().partitions().run(&unreliable_cluster(lab, 5));
}

fn persist_partition_unreliable_linearizable_3a(lab: &Lab) {
    Workload::new(15).restarts().partitions().shared_keys().run(&unreliable_cluster(lab, 7));
}
