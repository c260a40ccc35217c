//! Changes that nothing interrupts, and the nodes that have no vote before or after them.

use crate::suite::prelude::*;
use crate::suite::steps::membership::*;

scenarios!(
    /// Three grow to five, and then outlive two.
    #[aimed_at(&[Rule::JOINT_CONSENSUS])]
    fn add_voters_2e(lab: &Lab) {
        let (cluster, [leader, a, b]) = found(lab, 5);
        let all = [leader, a, b, NEW_NODES[0], NEW_NODES[1]];
        change(&cluster, &all);
        cluster.agree(5);
        expect_membership(&cluster, &all, &stable(&all));
        keep_only(&cluster, &all[2..]);
        cluster.agree(3);
    }

    /// Five shrink to three, and two are enough.
    #[aimed_at(&[Rule::JOINT_CONSENSUS])]
    fn remove_voters_2e(lab: &Lab) {
        let (cluster, [leader, a, b, _, _]) = found(lab, 5);
        change(&cluster, &[leader, a, b]);
        expect_membership(&cluster, &[a, b], &stable(&[leader, a, b]));
        keep_only(&cluster, &[a, b]);
        cluster.agree(2);
    }

    /// Three new nodes take over the log.
    #[aimed_at(&[Rule::JOINT_CONSENSUS])]
    fn replace_every_voter_2e(lab: &Lab) {
        let (cluster, _) = found::<3>(lab, 6);
        change(&cluster, &NEW_NODES);
        keep_only(&cluster, &NEW_NODES);
        cluster.agree(3);
        cluster.crash(cluster.leader());
        cluster.agree(2);
    }

    /// One grows to three, and back.
    #[aimed_at(&[Rule::JOINT_CONSENSUS])]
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

    /// It steps down, and another leads.
    #[aimed_at(&[Rule::REMOVED_LEADER])]
    fn remove_the_leader_2e(lab: &Lab) {
        let (cluster, [leader, a, b]) = found(lab, 3);
        cluster.change_membership(leader, &[a, b]);
        ensure!(
            lab,
            cluster.wait_until(CHANGE_STEP_LIMIT, || !cluster.leads(leader)),
            Rule::REMOVED_LEADER,
            "{leader} still leads 5 s after it was asked to change to {}.",
            stable(&[a, b])
        );
        change(&cluster, &[a, b]);
        cluster.crash(leader);
        cluster.agree(2);
    }

    /// No voters, a stranger, a follower.
    #[aimed_at(&[Rule::JOINT_CONSENSUS])]
    fn invalid_changes_2e(lab: &Lab) {
        let (cluster, old @ [leader, a, b]) = found(lab, 4);
        expect_refusal(&cluster, leader, &[], Refusal::Invalid);
        expect_refusal(&cluster, leader, &[leader, a, NodeId(4)], Refusal::Invalid);
        expect_refusal(&cluster, NEW_NODES[0], &[a, b], Refusal::NotLeader);
        if !cluster.leads(a) {
            expect_refusal(&cluster, a, &[a, b], Refusal::NotLeader);
        }
        cluster.agree(3);
        expect_membership(&cluster, &old, &stable(&old));
        // A refusal leaves no change open.
        change(&cluster, &[leader, a, NEW_NODES[0]]);
    }

    /// A node with no vote starts no election.
    #[aimed_at(&[Rule::LEARNERS])]
    fn spare_nodes_wait_2e(lab: &Lab) {
        let (cluster, [leader, ..]) = found::<3>(lab, 6);
        // n3 becomes a learner, and stays one as the other new node is down. n5 is never asked.
        let (waiting, absent) = ([NEW_NODES[0], NEW_NODES[2]], NEW_NODES[1]);
        cluster.crash(absent);
        cluster.nodes().take(3).filter(|&node| node != leader).for_each(|node| cluster.crash(node));
        cluster.change_membership(leader, &[NEW_NODES[0], absent]);
        sleep(ms(200));
        keep_only(&cluster, &waiting);
        sleep(ms(100));
        let states = waiting.map(|node| cluster.state(node).expect("the node is up"));
        sleep(TWO_TIMEOUTS);
        for (node, before) in waiting.into_iter().zip(states) {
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

    /// New nodes that are down block no commit.
    #[aimed_at(&[Rule::LEARNERS])]
    fn absent_learners_2e(lab: &Lab) {
        let (cluster, old) = found(lab, 5);
        keep_only(&cluster, &old);
        let new = commit_without_learners(&cluster, old);
        cluster.start_all();
        change(&cluster, &new);
    }

    /// Nor do ones that answer but get no entries.
    #[aimed_at(&[Rule::LEARNERS])]
    fn lagging_learners_2e(lab: &Lab) {
        let cluster = lab.build_cluster(5).voters(3).start();
        cluster.require_paper_messages();
        cluster.network().set_filter(|message| match message.request::<AppendEntries>() {
            Some(append) if NEW_NODES.contains(&message.to) && !append.entries.is_empty() => {
                Verdict::Drop
            }
            _ => Verdict::Pass,
        });
        (0..20).for_each(|_| _ = cluster.agree(3));
        let new = commit_without_learners(&cluster, first_voters(&cluster));
        cluster.network().clear_filter();
        change(&cluster, &new);
    }

    /// A learner's copy commits nothing.
    #[aimed_at(&[Rule::LEARNERS])]
    fn learners_do_not_count_2e(lab: &Lab) {
        let (cluster, [leader, a, b]) = found(lab, 5);
        let all = [leader, a, b, NEW_NODES[0], NEW_NODES[1]];
        cluster.partition(&[&[leader, NEW_NODES[0], NEW_NODES[1]], &[a], &[b]]);
        let command = cluster.new_command();
        cluster.start(leader, command.clone());
        cluster.change_membership(leader, &all);
        sleep(secs(1));
        cluster.expect_not_applied(&command);
        cluster.heal();
        change(&cluster, &all);
    }

    /// A node that never hears of its removal deposes nobody.
    #[aimed_at(&[Rule::PRE_VOTE])]
    fn removed_node_campaigns_2e(lab: &Lab) {
        let cluster = lab.build_cluster(4).voters(3).with(Feature::PreVote).start();
        let [leader, a, removed] = first_voters(&cluster);
        let new = [leader, a, NEW_NODES[0]];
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
);

/// Asks for a change that needs n3 and n4, which cannot catch up, and has the old voters go on.
fn commit_without_learners(cluster: &Cluster, old: [NodeId; 3]) -> [NodeId; 3] {
    let new = [old[0], NEW_NODES[0], NEW_NODES[1]];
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
