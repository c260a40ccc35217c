//! Clerks at work while the voters change.

use crate::suite::prelude::*;
use crate::suite::steps::membership::*;

scenarios!(
    /// Clerks work while the voters change, through partitions, restarts and snapshots.
    #[aimed_at(&[Rule::LINEARIZABLE])]
    fn changing_voters_3c(lab: &Lab) {
        serve_through_changes(three_of_five(lab));
    }

    /// The same with gets served by ReadIndex.
    #[aimed_at(&[Rule::LINEARIZABLE, Rule::READ_INDEX])]
    fn changing_voters_read_index_3c(lab: &Lab) {
        serve_through_changes(three_of_five(lab).with(Feature::ReadIndex));
    }
);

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

    // In the end, two nodes that were not among the first voters must hold all that was written.
    cluster.set_faults(Faults::reliable());
    let (mut client, successors) = (cluster.client(), [NodeId(3), NodeId(4)]);
    let values = ["k0", "k1", "k2"].map(|key| (key, client.get(key)));
    outlast_earlier_changes(&cluster, &successors, || client.put("other", ""));
    change_while(&cluster, &successors, || client.put("other", ""));
    keep_only(&cluster, &successors);
    values.iter().for_each(|(key, value)| client.expect(key, value));
}
