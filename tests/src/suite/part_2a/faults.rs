//! Whole clusters of one to five, on lopsided, echoing and stormy networks.

use labrpc::Faults;
use labrt::thread::sleep;

use crate::suite::steps::cluster::{SIZES, depose_leaders, echoing, halve};
use crate::suite::steps::storm::Storm;
use crate::{Failure, Lab, Rule, Scenario, ensure, ms, scenario, secs};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            one_two_and_four_nodes_2a,
            [MAJORITY_ELECTS, ELECTION_PROGRESS],
            "One node elects itself; half of two or four elects nobody."
        ),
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
            killed_nodes_fall_silent_2a,
            [THREADS_END],
            "After `kill`, a node sends nothing."
        ),
        scenario!(
            random_faults_2a,
            [ELECTION_SAFETY],
            "Elections under a mix of faults that the seed picks."
        ),
    ]
}

fn one_two_and_four_nodes_2a(lab: &Lab) {
    for size in SIZES {
        let cluster = lab.cluster(size);
        let leaderless = halve(&cluster, cluster.leader());
        sleep(secs(2));
        for node in leaderless {
            if cluster.state(node).is_some_and(|state| state.is_leader) {
                let message =
                    format!("{node} leads, though it can reach only half of {size} nodes.");
                lab.fail(Failure::new(Rule::MAJORITY_ELECTS, message).on(node));
            }
        }
        cluster.heal();
        cluster.leader();
    }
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

fn late_and_repeated_votes_2a(lab: &Lab) {
    let cluster = lab.build_cluster(5).faults(echoing()).start();
    depose_leaders(&cluster, || sleep(ms(900)));
    cluster.leader();
}

fn killed_nodes_fall_silent_2a(lab: &Lab) {
    let cluster = lab.cluster(3);
    cluster.leader();
    // What a killed node answers is its own affair, so let no request reach one.
    cluster.nodes().for_each(|node| cluster.disconnect(node));
    sleep(secs(1));
    cluster.nodes().for_each(|node| _ = cluster.ask(node, "kill", |raft| raft.kill()));
    sleep(secs(1));

    let before = cluster.network().traffic().rpcs;
    sleep(secs(2));
    let sent = cluster.network().traffic().rpcs - before;
    ensure!(
        lab,
        sent == 0,
        Rule::THREADS_END,
        "the nodes sent {sent} requests from 1 s to 3 s after `kill`. Every loop must look whether \
         its node was killed."
    );
}

fn random_faults_2a(lab: &Lab) {
    let storm = Storm::pick(lab);
    let cluster = storm.cluster(lab).start();
    storm.rage(&cluster, sleep);
    cluster.leader();
}
