//! Whole clusters of one to five, with one-way links, repeated messages and random faults.

use crate::suite::prelude::*;
use crate::suite::steps::cluster::{
    SIZES, depose_leaders, halve, late_and_repeated, why_no_leader,
};
use crate::suite::steps::nemesis::Nemesis;

scenarios!(
    /// One node elects itself; half of two or four elects nobody.
    #[aimed_at(&[Rule::MAJORITY_ELECTS, Rule::ELECTION_PROGRESS])]
    fn one_two_and_four_nodes_2a(lab: &Lab) {
        for size in SIZES {
            let cluster = lab.cluster(size);
            let leaderless = halve(&cluster, cluster.leader());
            sleep(secs(2));
            for node in leaderless {
                if cluster.leads(node) {
                    let message =
                        format!("{node} leads, though it can reach only half of {size} nodes.");
                    lab.fail(Failure::new(Rule::MAJORITY_ELECTS, message).on(node));
                }
            }
            cluster.heal();
            cluster.leader();
        }
    }

    /// Nodes that start at one instant, on a network with a fixed delay, elect a leader.
    #[aimed_at(&[Rule::RANDOM_TIMEOUTS])]
    fn lockstep_2a(lab: &Lab) {
        // Nodes whose timers run out within this of each other split the vote.
        let delay = ms(30);
        for _ in 0..3 {
            let cluster = lab.build_cluster(3).latency(delay..=delay).start();
            if cluster.wait_until(ELECTION_LIMIT, || cluster.present_leader().is_some()) {
                continue;
            }
            let term = cluster.connected_states().iter().map(|(_, state)| state.term).max();
            let seen = format!(
                "three nodes started together, with {delay:?} between any two. After 5 s they have \
                 reached term {} without a leader.",
                term.unwrap_or_default()
            );
            let (rule, advice) = why_no_leader(lab);
            lab.fail(Failure::new(rule, seen + &advice));
        }
    }

    /// A leader that hears but cannot send is replaced, and steps down.
    #[aimed_at(&[Rule::ELECTION_PROGRESS, Rule::HIGHER_TERM])]
    fn one_way_partitions_2a(lab: &Lab) {
        let cluster = lab.cluster(3);
        let [mute, a, b] = cluster.from(cluster.leader());
        cluster.cut(mute, a);
        cluster.cut(mute, b);
        let successor = cluster.leader_among(&[a, b]);
        ensure!(
            lab,
            cluster.wait_until(secs(2), || !cluster.leads(mute)),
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

    /// Elections are safe when messages come twice, or seconds late.
    #[aimed_at(&[Rule::ONE_VOTE, Rule::MAJORITY_ELECTS])]
    fn late_and_repeated_votes_2a(lab: &Lab) {
        let cluster = lab.build_cluster(5).faults(late_and_repeated()).start();
        depose_leaders(&cluster, || sleep(ms(900)));
        cluster.leader();
    }

    /// After `kill`, a node sends nothing.
    #[aimed_at(&[Rule::THREADS_END])]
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
            "the nodes sent {sent} requests from 1 s to 3 s after `kill`. Every loop must look \
             whether its node was killed."
        );
    }

    /// Elections under a mix of faults that the seed picks.
    #[aimed_at(&[Rule::ELECTION_SAFETY])]
    fn random_faults_2a(lab: &Lab) {
        let nemesis = Nemesis::pick(lab);
        let cluster = nemesis.cluster(lab).start();
        nemesis.run(&cluster, sleep);
        cluster.leader();
    }
);
