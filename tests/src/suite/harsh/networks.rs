//! Networks that are lopsided, echoing or perfectly regular, and services that are slow.

use labrpc::Faults;
use labrt::thread::sleep;

use super::keep_busy;
use crate::{Cluster, Lab, Rule, Scenario, ensure, ms, scenario, secs};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            lockstep_2a,
            [RANDOM_TIMEOUTS],
            "Nodes that start at one instant, on a network with a fixed delay, elect a leader."
        ),
        scenario!(
            one_way_partitions_2a,
            [ELECTION_PROGRESS, HIGHER_TERM],
            "A leader that hears but cannot send is replaced, and steps down."
        ),
        scenario!(
            late_and_repeated_votes_2a,
            [ONE_VOTE, MAJORITY_ELECTS],
            "Elections are safe when messages come twice, or seconds late."
        ),
        scenario!(
            one_way_partitions_2b,
            [MAJORITY_COMMITS],
            "A leader that sends but cannot hear commits nothing."
        ),
        scenario!(
            bridge_partition_2b,
            [STATE_MACHINE_SAFETY],
            "Two sides that share one node never commit different entries."
        ),
        scenario!(
            late_and_repeated_appends_2b,
            [KEEP_ENTRIES, STATE_MACHINE_SAFETY],
            "Logs agree when messages come twice, or seconds late, across leaders."
        ),
        scenario!(
            slow_service_2b,
            [APPLY_ORDER, STABLE_LEADER],
            "Entries reach a slow service in order, it may call Raft, and the leader stays."
        ),
        scenario!(
            late_and_repeated_snapshots_2d,
            [SNAPSHOT_FORWARD, KEEP_ENTRIES],
            "Appends and snapshots come twice, or seconds late, into compacted logs."
        ),
        scenario!(
            slow_service_2d,
            [APPLY_ORDER, NO_DEADLOCK],
            "Snapshots and entries reach a slow service in order."
        ),
    ]
}

fn lockstep_2a(lab: &Lab) {
    // Nodes whose timers run out within this of each other split the vote.
    let delay = ms(30);
    for _ in 0..3 {
        let mut faults = Faults::reliable();
        faults.latency = delay..=delay;
        let cluster = lab.build_cluster(3).faults(faults).start();
        let states = || cluster.nodes().filter_map(|node| cluster.state(node));
        let elected = cluster.wait_until(secs(5), || states().any(|state| state.is_leader));
        let term = states().map(|state| state.term).max().unwrap_or_default();
        ensure!(
            lab,
            elected,
            if term.0 > 1 { Rule::RANDOM_TIMEOUTS } else { Rule::ELECTION_PROGRESS },
            "three nodes started together, with {delay:?} between any two. After 5 s they have \
             reached term {term} without a leader. Draw each timeout afresh from a wide range."
        );
    }
}

fn one_way_partitions_2a(lab: &Lab) {
    let cluster = lab.cluster(3);
    let [mute, a, b] = cluster.from(cluster.leader());
    cluster.cut(mute, a);
    cluster.cut(mute, b);
    let successor = cluster.leader_among(&[a, b]);
    ensure!(
        lab,
        cluster.wait_until(secs(2), || cluster.state(mute).is_some_and(|state| !state.is_leader)),
        Rule::HIGHER_TERM,
        "{mute} still believes that it leads, though it hears from its successor, {successor}."
    );

    lab.note("a node that sends but cannot hear may disturb the others, but cannot win");
    cluster.heal();
    let [leader, deaf, other] = cluster.from(cluster.leader());
    cluster.cut(leader, deaf);
    cluster.cut(other, deaf);
    sleep(secs(3));
    cluster.heal();
    cluster.leader();
}

fn echoing() -> Faults {
    let mut faults = Faults::reliable();
    (faults.duplication, faults.late_requests, faults.late_replies) = (0.4, 0.15, 0.15);
    faults.lateness = ms(20)..=secs(4);
    faults
}

/// Cuts off one leader after another for long enough to be replaced, running `work` meanwhile.
fn depose_leaders(cluster: &Cluster, work: impl Fn()) {
    for _ in 0..6 {
        work();
        let leads = |&node: &_| cluster.state(node).is_some_and(|state| state.is_leader);
        let victim = cluster.nodes().find(leads).unwrap_or_else(|| cluster.random_node());
        cluster.disconnect(victim);
        work();
        cluster.connect(victim);
    }
    cluster.set_faults(Faults::reliable());
}

fn late_and_repeated_votes_2a(lab: &Lab) {
    let cluster = lab.build_cluster(5).faults(echoing()).start();
    depose_leaders(&cluster, || sleep(ms(900)));
    cluster.leader();
}

fn one_way_partitions_2b(lab: &Lab) {
    let cluster = lab.cluster(3);
    cluster.agree(3);
    let [deaf, a, b] = cluster.from(cluster.leader());
    cluster.cut(a, deaf);
    cluster.cut(b, deaf);
    let (command, term) = (cluster.new_command(), cluster.common_term());
    cluster.start(deaf, command.clone());
    sleep(secs(1));
    // A leader that notices may step down, and its successor may then commit the entry.
    if [a, b].iter().all(|&node| cluster.state(node).is_some_and(|state| state.term == term)) {
        cluster.expect_not_applied(&command);
    }
    cluster.heal();
    cluster.agree(3);
}

fn bridge_partition_2b(lab: &Lab) {
    let cluster = lab.cluster(5);
    for _ in 0..2 {
        cluster.agree(5);
        let [leader, a, bridge, c, d] = cluster.from(cluster.leader());
        cluster.partition(&[&[leader, a, bridge], &[bridge, c, d]]);
        keep_busy(&cluster, secs(3));
        cluster.heal();
    }
    cluster.agree(5);
}

fn late_and_repeated_appends_2b(lab: &Lab) {
    let cluster = lab.build_cluster(5).faults(echoing()).start();
    depose_leaders(&cluster, || keep_busy(&cluster, ms(900)));
    cluster.agree(5);
}

fn late_and_repeated_snapshots_2d(lab: &Lab) {
    let cluster = lab.build_cluster(3).faults(echoing()).snapshot_every(4).start();
    depose_leaders(&cluster, || keep_busy(&cluster, ms(900)));
    cluster.agree(3);
}

fn slow_service_2b(lab: &Lab) {
    let cluster = lab.build_cluster(3).slow_service(ms(30)).start();
    cluster.agree(3);
    let (leader, term) = (cluster.leader(), cluster.common_term());
    for _ in 0..10 {
        (0..8).for_each(|_| _ = cluster.start(leader, cluster.new_command()));
        sleep(ms(20));
    }
    cluster.agree(3);
    let later = cluster.common_term();
    ensure!(
        lab,
        later == term,
        Rule::STABLE_LEADER,
        "the term went from {term} to {later} while the services were slow to receive. \
         Heartbeats must not wait for the apply channel."
    );
}

fn slow_service_2d(lab: &Lab) {
    let cluster = lab.build_cluster(3).slow_service(ms(40)).snapshot_every(3).start();
    for _ in 0..4 {
        cluster.agree(3);
        let [_, laggard] = cluster.from(cluster.leader());
        lab.note(format!("{laggard} is still applying a backlog when it is sent a snapshot"));
        keep_busy(&cluster, ms(300));
        cluster.disconnect(laggard);
        keep_busy(&cluster, ms(200));
        cluster.connect(laggard);
        keep_busy(&cluster, ms(300));
    }
    cluster.agree(3);
}
