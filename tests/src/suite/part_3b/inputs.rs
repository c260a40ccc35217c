//! Odd keys and values, clerks by the thousand, and gets alone, with snapshots.

use crate::suite::steps::inputs::{Contents, retry_amid_a_crowd};
use crate::{Lab, Scenario, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            odd_keys_and_values_3b,
            [LINEARIZABLE],
            "The same strings come back from installed and restored snapshots."
        ),
        scenario!(
            thousands_of_clerks_3b,
            [EXACTLY_ONCE, LINEARIZABLE],
            "A snapshot remembers an old clerk among 3,000 newer ones."
        ),
        scenario!(only_gets_3b, [KV_SNAPSHOTS], "A log that only gets fill is compacted too."),
    ]
}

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

    cluster.crash_all();
    cluster.start_all();
    contents.expect(&mut client);
}

fn thousands_of_clerks_3b(lab: &Lab) {
    // Snapshots of so many clerks are large, so they are taken less often.
    let cluster = lab.build_cluster(3).max_raft_state(10_000).start_kv();
    retry_amid_a_crowd(&cluster, || {
        cluster.crash_all();
        cluster.start_all();
    });
}

fn only_gets_3b(lab: &Lab) {
    let cluster = lab.build_cluster(3).max_raft_state(1000).start_kv();
    let (mut client, key) = (cluster.client(), "k".repeat(40));
    client.put(&key, "value");
    (0..300).for_each(|_| client.expect(&key, "value"));
    cluster.expect_snapshots_as_asked();
}
