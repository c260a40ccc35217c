//! A group that is down holds up only the shards that it is to give or to get.

use labapi::Feature;
use labapi::shards::{Config, GroupId, Shard};
use labrpc::Faults;
use labrt::thread::sleep;

use crate::suite::steps::shards::{HANDOVER, Values};
use crate::{Admin, Lab, Rule, Scenario, ensure, scenario, secs};

/// With g1 down, makes `change`. Every shard that is not g1's before or after it must be served.
fn serve_without_g1(lab: &Lab, joined: &[u64], change: fn(&mut Admin) -> Config) {
    let builder = lab.build_cluster(3).max_raft_state(100).with(Feature::ServingWhileMoving);
    let cluster = builder.start_sharded(3);
    let mut admin = cluster.admin();
    let before = admin.join(joined);
    let values = Values::put(&mut cluster.client(), 10, 5);
    sleep(HANDOVER);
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

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            unmoved_shards_serve_4c,
            [KEEP_SERVING],
            "A group serves its own shards while it waits for others from a group that is down."
        ),
        scenario!(
            arrived_shards_serve_4c,
            [KEEP_SERVING],
            "A dead and a live group leave together, and the shards of the live one are served."
        ),
        scenario!(
            shards_leave_for_the_living_4c,
            [KEEP_SERVING],
            "A dead and a live group join together. The live one gets its shards, and the old owner serves the rest."
        ),
    ]
}

fn unmoved_shards_serve_4c(lab: &Lab) {
    serve_without_g1(lab, &[1, 2], |admin| admin.leave(&[1]));
}

fn arrived_shards_serve_4c(lab: &Lab) {
    serve_without_g1(lab, &[1, 2, 3], |admin| admin.leave(&[1, 2]));
    serve_without_g1(lab, &[1, 2, 3], |admin| admin.leave(&[1, 3]));
}

fn shards_leave_for_the_living_4c(lab: &Lab) {
    serve_without_g1(lab, &[2], |admin| admin.join(&[1, 3]));
    serve_without_g1(lab, &[3], |admin| admin.join(&[1, 2]));
}
