//! Check-quorum (§6.2 of Ongaro's dissertation), alone and together with pre-vote.

use labapi::{Feature, NodeId};

use crate::suite::steps::cluster::leads;
use crate::suite::steps::leadership::{Reign, TWO_TIMEOUTS};
use crate::{Cluster, Failure, Lab, Rule, Scenario, scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            unheard_leader_steps_down_2e,
            [CHECK_QUORUM],
            "A leader that hears from a minority, or from nobody, steps down."
        ),
        scenario!(
            bare_majority_keeps_leader_2e,
            [CHECK_QUORUM],
            "A leader stays while it and those that it hears are a majority."
        ),
        scenario!(
            available_one_way_2e,
            [CHECK_QUORUM, PRE_VOTE],
            "A leader that cannot hear, or cannot send, gives way to one that lasts."
        ),
        scenario!(
            available_across_a_bridge_2e,
            [CHECK_QUORUM, PRE_VOTE],
            "Across a bridge, a leader with a majority stays and one without is replaced."
        ),
    ]
}

fn start_with_pre_vote(lab: &Lab, size: usize) -> Cluster {
    lab.build_cluster(size).with(Feature::CheckQuorum).with(Feature::PreVote).start()
}

fn expect_step_down(cluster: &Cluster, leader: NodeId) {
    let complaint = if !cluster.wait_until(TWO_TIMEOUTS, || !leads(cluster, leader)) {
        format!("{leader} still leads, though it has heard from no majority for {TWO_TIMEOUTS:?}.")
    } else if cluster.start(leader, cluster.new_command()).is_some() {
        format!("{leader} says that it has stepped down, but still accepts commands.")
    } else {
        return;
    };
    cluster.lab().fail(Failure::new(Rule::CHECK_QUORUM, complaint).on(leader));
}

fn unheard_leader_steps_down_2e(lab: &Lab) {
    let cluster = lab.build_cluster(4).with(Feature::CheckQuorum).start();
    let [leader, _, b, c] = cluster.from(Reign::settled(&cluster).leader);
    lab.note("its heartbeats still arrive, so no later term will depose the leader");
    cluster.cut(b, leader);
    cluster.cut(c, leader);
    expect_step_down(&cluster, leader);
    cluster.heal();

    let leader = Reign::settled(&cluster).leader;
    cluster.disconnect(leader);
    expect_step_down(&cluster, leader);
    cluster.heal();
    cluster.agree(4);
}

fn bare_majority_keeps_leader_2e(lab: &Lab) {
    for size in [5, 1] {
        let cluster = lab.build_cluster(size).with(Feature::CheckQuorum).start();
        let reign = Reign::settled(&cluster);
        let followers = cluster.nodes().filter(|&node| node != reign.leader);
        followers.take(size / 2).for_each(|node| cluster.disconnect(node));
        let circumstance =
            format!("It heard from {} of {size} nodes, counting itself.", size / 2 + 1);
        reign.expect_to_last(&cluster, Rule::CHECK_QUORUM, &circumstance);
    }
}

fn available_one_way_2e(lab: &Lab) {
    let cluster = start_with_pre_vote(lab, 3);
    for is_deaf in [true, false] {
        let [old, a, b] = cluster.from(Reign::settled(&cluster).leader);
        for peer in [a, b] {
            if is_deaf { cluster.cut(peer, old) } else { cluster.cut(old, peer) }
        }
        expect_step_down(&cluster, old);
        let circumstance = format!("The links of its predecessor, {old}, work only one way.");
        Reign::among(&cluster, &[a, b]).expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);
        cluster.heal();
    }
    cluster.agree(3);
}

fn available_across_a_bridge_2e(lab: &Lab) {
    let cluster = start_with_pre_vote(lab, 5);
    let reign = Reign::settled(&cluster);
    let [leader, a, bridge, c, d] = cluster.from(reign.leader);
    cluster.partition(&[&[leader, a, bridge], &[bridge, c, d]]);
    let circumstance = format!("It had a majority, and {c} and {d} could reach only {bridge}.");
    reign.expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);

    lab.note(format!("{bridge} refuses pre-votes for as long as {leader} sends it heartbeats"));
    cluster.partition(&[&[a], &[leader, bridge], &[bridge, c, d]]);
    expect_step_down(&cluster, leader);
    let circumstance = format!("It had a majority, and {leader} could reach only {bridge}.");
    Reign::among(&cluster, &[bridge, c, d]).expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);
    cluster.heal();
    cluster.agree(5);
}
