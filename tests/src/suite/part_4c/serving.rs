//! A group that is down holds up only the shards that it is to give or to get.

use crate::suite::prelude::*;
use crate::suite::steps::shards::Values;

/// With g1 down, makes `change`. Every shard that is not g1's before or after it must be served.
fn serve_without_g1(lab: &Lab, joined: &[u64], change: fn(&mut Admin) -> Config) {
    let builder = lab.build_cluster(3).max_raft_state(100).with(Feature::ServingWhileMoving);
    let cluster = builder.start_sharded(3);
    let mut admin = cluster.admin();
    let before = admin.join(joined);
    let values = Values::put(&mut cluster.client(), 10, 5);
    sleep(HANDOVER_LIMIT);
    cluster.set_faults(&Faults::unreliable());
    cluster.group(1).crash_all();
    let after = change(&mut admin);
    sleep(secs(1));

    let mut calls = Vec::new();
    for (shard, (key, value)) in Shard::all().zip(values.0) {
        let [from, to] = [&before, &after].map(|it| it.owner(shard).expect("there are groups"));
        let call = cluster.client().begin(move |client| {
            client.append(&key, "+");
            client.expect(&key, &(value + "+"));
        });
        calls.push(call);
        if ![from, to].contains(&GroupId(1)) {
            let path = if from == to {
                format!("stays with {to}")
            } else {
                format!("goes from {from} to {to}")
            };
            ensure!(
                lab,
                cluster.controller().wait_until(secs(10), || calls[shard.0].has_returned()),
                Rule::KEEP_SERVING,
                "{shard} {path}, and has not been served in 10 s. Only g1 is down."
            );
        }
    }
    cluster.set_faults(&Faults::reliable());
    cluster.start_all();
    cluster.expect_return(&calls, "g1 had been down during the change.");
}

scenarios!(
    /// A group serves its own shards while it waits for others from a group that is down.
    #[aimed_at(&[Rule::KEEP_SERVING])]
    fn unmoved_shards_serve_4c(lab: &Lab) {
        serve_without_g1(lab, &[1, 2], |admin| admin.leave(&[1]));
    }

    /// A dead and a live group leave together, and the shards of the live one are served.
    #[aimed_at(&[Rule::KEEP_SERVING])]
    fn arrived_shards_serve_4c(lab: &Lab) {
        serve_without_g1(lab, &[1, 2, 3], |admin| admin.leave(&[1, 2]));
        serve_without_g1(lab, &[1, 2, 3], |admin| admin.leave(&[1, 3]));
    }

    /// A dead and a live group join together. The live one gets its shards, and the old owner
    /// serves the rest.
    #[aimed_at(&[Rule::KEEP_SERVING])]
    fn shards_leave_for_the_living_4c(lab: &Lab) {
        serve_without_g1(lab, &[2], |admin| admin.join(&[1, 3]));
        serve_without_g1(lab, &[3], |admin| admin.join(&[1, 2]));
    }
);
