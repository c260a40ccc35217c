//! Changes that nothing interrupts, and the nodes that have no vote before or after them.

use labapi::rpc::AppendEntries;
use labapi::{Feature, NodeId, Refusal};
use labrpc::Verdict;
use labrt::thread::sleep;

use crate::suite::steps::cluster::leads;
use crate::suite::steps::membership::{
    SPARES, TWO_TIMEOUTS, change, expect_membership, expect_refusal, found, founders, keep_only,
    need_paper_messages, stable,
};
use crate::{Cluster, Failure, Lab, Rule, Scenario, ensure, ms, scenario, secs};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(add_voters_2e, [JOINT_CONSENSUS], "Three grow to five, and then outlive two."),
        scenario!(remove_voters_2e, [JOINT_CONSENSUS], "Five shrink to three, and two are enough."),
        scenario!(replace_every_voter_2e, [JOINT_CONSENSUS], "Three new nodes take over the log."),
        scenario!(from_and_to_one_voter_2e, [JOINT_CONSENSUS], "One grows to three, and back."),
        scenario!(remove_the_leader_2e, [REMOVED_LEADER], "It steps down, and another leads."),
        scenario!(invalid_changes_2e, [JOINT_CONSENSUS], "No voters, a stranger, a follower."),
        scenario!(spare_nodes_wait_2e, [LEARNERS], "A node with no vote starts no election."),
        scenario!(absent_learners_2e, [LEARNERS], "New nodes that are down block no commit."),
        scenario!(lagging_learners_2e, [LEARNERS], "Nor do ones that answer but get no entries."),
        scenario!(learners_do_not_count_2e, [LEARNERS], "A learner's copy commits nothing."),
        scenario!(
            removed_node_campaigns_2e,
            [PRE_VOTE],
            "A node that never hears of its removal deposes nobody."
        ),
    ]
}

fn add_voters_2e(lab: &Lab) {
    let (cluster, [leader, a, b]) = found(lab, 5);
    let all = [leader, a, b, SPARES[0], SPARES[1]];
    change(&cluster, &all);
    cluster.agree(5);
    expect_membership(&cluster, &all, &stable(&all));
    keep_only(&cluster, &all[2..]);
    cluster.agree(3);
}

fn remove_voters_2e(lab: &Lab) {
    let (cluster, [leader, a, b, _, _]) = found(lab, 5);
    change(&cluster, &[leader, a, b]);
    expect_membership(&cluster, &[a, b], &stable(&[leader, a, b]));
    keep_only(&cluster, &[a, b]);
    cluster.agree(2);
}

fn replace_every_voter_2e(lab: &Lab) {
    let (cluster, _) = found::<3>(lab, 6);
    change(&cluster, &SPARES);
    keep_only(&cluster, &SPARES);
    cluster.agree(3);
    cluster.crash(cluster.leader());
    cluster.agree(2);
}

fn from_and_to_one_voter_2e(lab: &Lab) {
    let (cluster, [first]) = found(lab, 3);
    change(&cluster, &cluster.from::<3>(first));
    cluster.agree(3);
    let [_, last] = cluster.from(cluster.leader());
    change(&cluster, &[last]);
    cluster.crash_all();
    cluster.restart(last);
    cluster.agree(1);
}

fn remove_the_leader_2e(lab: &Lab) {
    let (cluster, [leader, a, b]) = found(lab, 3);
    cluster.change_membership(leader, &[a, b]);
    ensure!(
        lab,
        cluster.wait_until(secs(5), || !leads(&cluster, leader)),
        Rule::REMOVED_LEADER,
        "{leader} still leads 5 s after it was asked to change to {}.",
        stable(&[a, b])
    );
    change(&cluster, &[a, b]);
    cluster.crash(leader);
    cluster.agree(2);
}

fn invalid_changes_2e(lab: &Lab) {
    let (cluster, old @ [leader, a, b]) = found(lab, 4);
    expect_refusal(&cluster, leader, &[], Refusal::Invalid);
    expect_refusal(&cluster, leader, &[leader, a, NodeId(4)], Refusal::Invalid);
    expect_refusal(&cluster, SPARES[0], &[a, b], Refusal::NotLeader);
    if !leads(&cluster, a) {
        expect_refusal(&cluster, a, &[a, b], Refusal::NotLeader);
    }
    cluster.agree(3);
    expect_membership(&cluster, &old, &stable(&old));
    // A refusal leaves no change open.
    change(&cluster, &[leader, a, SPARES[0]]);
}

fn spare_nodes_wait_2e(lab: &Lab) {
    let (cluster, [leader, ..]) = found::<3>(lab, 6);
    // n3 becomes a learner, and stays one as the other new node is down. n5 is never asked.
    let (spares, absent) = ([SPARES[0], SPARES[2]], SPARES[1]);
    cluster.crash(absent);
    cluster.nodes().take(3).filter(|&node| node != leader).for_each(|node| cluster.crash(node));
    cluster.change_membership(leader, &[SPARES[0], absent]);
    sleep(ms(200));
    keep_only(&cluster, &spares);
    sleep(ms(100));
    let states = spares.map(|node| cluster.state(node).expect("the node is up"));
    sleep(TWO_TIMEOUTS);
    for (node, before) in spares.into_iter().zip(states) {
        let now = cluster.state(node).expect("the node is up");
        ensure!(
            lab,
            now.term == before.term && !now.is_leader,
            Rule::LEARNERS,
            "{node} has no vote, and yet went from term {} to term {} with every voter down.",
            before.term,
            now.term
        );
    }
}

/// Asks for a change that needs n3 and n4, which cannot catch up, and has the old voters go on.
fn commit_without_learners(cluster: &Cluster, old: [NodeId; 3]) -> [NodeId; 3] {
    let new = [old[0], SPARES[0], SPARES[1]];
    cluster.change_membership(old[0], &new);
    for _ in 0..4 {
        sleep(ms(300));
        let membership = cluster.membership(old[0]);
        if let Some(early) = membership.filter(|membership| *membership != stable(&old)) {
            let message = format!("{} goes by {early}, though n3 and n4 have no entries.", old[0]);
            cluster.lab().fail(Failure::new(Rule::LEARNERS, message).on(old[0]));
        }
        cluster.agree(3);
    }
    new
}

fn absent_learners_2e(lab: &Lab) {
    let (cluster, old) = found(lab, 5);
    keep_only(&cluster, &old);
    let new = commit_without_learners(&cluster, old);
    cluster.start_all();
    change(&cluster, &new);
}

fn lagging_learners_2e(lab: &Lab) {
    let cluster = lab.build_cluster(5).voters(3).start();
    need_paper_messages(&cluster);
    cluster.network().set_filter(|message| match message.request::<AppendEntries>() {
        Some(append) if SPARES.contains(&message.to) && !append.entries.is_empty() => Verdict::Drop,
        _ => Verdict::Pass,
    });
    (0..20).for_each(|_| _ = cluster.agree(3));
    let new = commit_without_learners(&cluster, founders(&cluster));
    cluster.network().clear_filter();
    change(&cluster, &new);
}

fn learners_do_not_count_2e(lab: &Lab) {
    let (cluster, [leader, a, b]) = found(lab, 5);
    let all = [leader, a, b, SPARES[0], SPARES[1]];
    cluster.partition(&[&[leader, SPARES[0], SPARES[1]], &[a], &[b]]);
    let command = cluster.new_command();
    cluster.start(leader, command.clone());
    cluster.change_membership(leader, &all);
    sleep(secs(1));
    cluster.expect_not_applied(&command);
    cluster.heal();
    change(&cluster, &all);
}

fn removed_node_campaigns_2e(lab: &Lab) {
    let cluster = lab.build_cluster(4).voters(3).with(Feature::PreVote).start();
    let [leader, a, removed] = founders(&cluster);
    let new = [leader, a, SPARES[0]];
    cluster.disconnect(removed);
    change(&cluster, &new);
    let leader = cluster.leader_among(&new);
    let before = cluster.state(leader);
    // It can ask for votes, but no append tells it that it is out.
    cluster.network().set_filter(move |message| {
        let is_request = message.answers.is_none();
        if message.to == removed && is_request { Verdict::Drop } else { Verdict::Pass }
    });
    cluster.restart(removed);
    sleep(secs(3));
    ensure!(
        lab,
        cluster.state(leader) == before,
        Rule::PRE_VOTE,
        "{leader} lost its term after {removed}, which is no longer a voter, came back."
    );
    cluster.agree(3);
}
