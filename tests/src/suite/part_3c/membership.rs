//! Clerks at work while the voters change.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use labapi::{Feature, NodeId};
use labrpc::Faults;
use labrt::rand::random_range;
use labrt::thread::sleep;

use crate::suite::steps::membership::{
    ask_for_random_voters, change_while, keep_only, outlast_earlier_changes, three_of_five,
};
use crate::{ClusterBuilder, Lab, Scenario, Workload, ms, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            changing_voters_3c,
            [LINEARIZABLE],
            "Clerks work while the voters change, through partitions, restarts and snapshots."
        ),
        scenario!(
            changing_voters_read_index_3c,
            [LINEARIZABLE, READ_INDEX],
            "The same with gets served by ReadIndex."
        ),
    ]
}

fn changing_voters_3c(lab: &Lab) {
    serve_through_changes(three_of_five(lab));
}

fn changing_voters_read_index_3c(lab: &Lab) {
    serve_through_changes(three_of_five(lab).with(Feature::ReadIndex));
}

fn serve_through_changes(builder: ClusterBuilder) {
    let cluster = builder.max_raft_state(1000).start_kv();
    let stop = Arc::new(AtomicBool::new(false));
    let (changed, stopped) = (cluster.clone(), stop.clone());
    let changer = cluster.lab().spawn(move || {
        while !stopped.load(Ordering::SeqCst) {
            sleep(ms(random_range(300..1200)));
            ask_for_random_voters(&changed);
        }
    });
    Workload::new(3).partitions().restarts().shared_keys().run(&cluster);
    stop.store(true, Ordering::SeqCst);
    changer.join();

    // In the end, two nodes that were not founders must hold all that was written.
    cluster.set_faults(Faults::reliable());
    let (mut client, heirs) = (cluster.client(), [NodeId(3), NodeId(4)]);
    let values = ["k0", "k1", "k2"].map(|key| (key, client.get(key)));
    outlast_earlier_changes(&cluster, &heirs, || client.put("other", ""));
    change_while(&cluster, &heirs, || client.put("other", ""));
    keep_only(&cluster, &heirs);
    values.iter().for_each(|(key, value)| client.expect(key, value));
}
