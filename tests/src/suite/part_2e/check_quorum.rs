//! Check-quorum (§6.2 of Ongaro's dissertation), alone and together with pre-vote.

use crate::suite::prelude::*;
use crate::suite::steps::leadership::TermLeader;

scenarios!(
    /// A leader that hears from a minority, or from nobody, steps down.
    #[aimed_at(&[Rule::CHECK_QUORUM])]
    fn unheard_leader_steps_down_2e(lab: &Lab) {
        let cluster = lab.build_cluster(4).with(Feature::CheckQuorum).start();
        let [leader, _, b, c] = cluster.from(TermLeader::settled(&cluster).leader);
        lab.note("its heartbeats still arrive, so no later term will depose the leader");
        cluster.cut(b, leader);
        cluster.cut(c, leader);
        expect_step_down(&cluster, leader);
        cluster.heal();

        let leader = TermLeader::settled(&cluster).leader;
        cluster.disconnect(leader);
        expect_step_down(&cluster, leader);
        cluster.heal();
        cluster.agree(4);
    }

    /// A leader stays while it and those that it hears are a majority.
    #[aimed_at(&[Rule::CHECK_QUORUM])]
    fn bare_majority_keeps_leader_2e(lab: &Lab) {
        for size in [5, 1] {
            let cluster = lab.build_cluster(size).with(Feature::CheckQuorum).start();
            let leading = TermLeader::settled(&cluster);
            let followers = cluster.nodes().filter(|&node| node != leading.leader);
            followers.take(size / 2).for_each(|node| cluster.disconnect(node));
            let circumstance =
                format!("It heard from {} of {size} nodes, counting itself.", size / 2 + 1);
            leading.expect_to_last(&cluster, Rule::CHECK_QUORUM, &circumstance);
        }
    }

    /// A leader that cannot hear, or cannot send, gives way to one that lasts.
    #[aimed_at(&[Rule::CHECK_QUORUM, Rule::PRE_VOTE])]
    fn available_one_way_2e(lab: &Lab) {
        let cluster = start_with_pre_vote(lab, 3);
        for is_deaf in [true, false] {
            let [old, a, b] = cluster.from(TermLeader::settled(&cluster).leader);
            for peer in [a, b] {
                if is_deaf { cluster.cut(peer, old) } else { cluster.cut(old, peer) }
            }
            expect_step_down(&cluster, old);
            let circumstance = format!("The links of its predecessor, {old}, work only one way.");
            let successor = TermLeader::among(&cluster, &[a, b]);
            successor.expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);
            cluster.heal();
        }
        cluster.agree(3);
    }

    /// Across a bridge, a leader with a majority stays and one without is replaced.
    #[aimed_at(&[Rule::CHECK_QUORUM, Rule::PRE_VOTE])]
    fn available_across_a_bridge_2e(lab: &Lab) {
        let cluster = start_with_pre_vote(lab, 5);
        let leading = TermLeader::settled(&cluster);
        let [leader, a, bridge, c, d] = cluster.from(leading.leader);
        cluster.partition(&[&[leader, a, bridge], &[bridge, c, d]]);
        let circumstance = format!("It had a majority, and {c} and {d} could reach only {bridge}.");
        leading.expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);

        lab.note(format!("{bridge} refuses pre-votes for as long as {leader} sends it heartbeats"));
        cluster.partition(&[&[a], &[leader, bridge], &[bridge, c, d]]);
        expect_step_down(&cluster, leader);
        let circumstance = format!("It had a majority, and {leader} could reach only {bridge}.");
        let successor = TermLeader::among(&cluster, &[bridge, c, d]);
        successor.expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);
        cluster.heal();
        cluster.agree(5);
    }
);

fn start_with_pre_vote(lab: &Lab, size: usize) -> Cluster {
    lab.build_cluster(size).with(Feature::CheckQuorum).with(Feature::PreVote).start()
}

fn expect_step_down(cluster: &Cluster, leader: NodeId) {
    let complaint = if !cluster.wait_until(TWO_TIMEOUTS, || !cluster.leads(leader)) {
        format!("{leader} still leads, though it has heard from no majority for {TWO_TIMEOUTS:?}.")
    } else if cluster.start(leader, cluster.new_command()).is_some() {
        format!("{leader} says that it has stepped down, but still accepts commands.")
    } else {
        return;
    };
    cluster.lab().fail(Failure::new(Rule::CHECK_QUORUM, complaint).on(leader));
}
