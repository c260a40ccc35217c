//! Changes that are stopped halfway: whose consent they need, and who finishes them.

use crate::suite::prelude::*;
use crate::suite::steps::membership::*;

scenarios!(
    /// The old voters alone neither commit nor elect.
    #[aimed_at(&[Rule::JOINT_CONSENSUS])]
    fn joint_needs_new_majority_2e(lab: &Lab) {
        let (cluster, old @ [leader, a, b]) = found(lab, 6);
        // Four of the six are a majority of the two sets thrown together.
        expect_powerless(&cluster, &old, &[leader, a, b, NEW_NODES[0]]);
    }

    /// The new voters alone neither commit nor elect.
    #[aimed_at(&[Rule::JOINT_CONSENSUS])]
    fn joint_needs_old_majority_2e(lab: &Lab) {
        let (cluster, old @ [leader, _, _]) = found(lab, 6);
        expect_powerless(&cluster, &old, &[leader, NEW_NODES[0], NEW_NODES[1], NEW_NODES[2]]);
    }

    /// Its own copy is no part of the new majority.
    #[aimed_at(&[Rule::REMOVED_LEADER])]
    fn leaving_leader_does_not_count_2e(lab: &Lab) {
        let (cluster, [leader, a, b]) = found(lab, 3);
        split_at(&cluster, ChangeEntry::Final, &[a, b], &[leader, a]);
        let command = cluster.new_command();
        cluster.start(leader, command.clone());
        sleep(TWO_TIMEOUTS);
        cluster.expect_not_applied(&command);
        cluster.heal();
        expect_finished(&cluster, &[a, b]);
    }

    /// In each of the three phases.
    #[aimed_at(&[Rule::ONE_CHANGE])]
    fn second_change_is_refused_2e(lab: &Lab) {
        let (cluster, [leader, a, b]) = found(lab, 4);
        cluster.crash(NEW_NODES[0]);
        if cluster.change_membership(leader, &[leader, NEW_NODES[0]]) == Some(Ok(())) {
            expect_refusal(&cluster, leader, &[leader, a], Refusal::Busy);
        }
        cluster.restart(NEW_NODES[0]);
        change(&cluster, &[leader, a, b, NEW_NODES[0]]);

        for entry in [ChangeEntry::Joint, ChangeEntry::Final] {
            let (cluster, [leader, a, b]) = found(lab, 4);
            split_at(&cluster, entry, &[leader, a, b, NEW_NODES[0]], &[leader]);
            expect_refusal(&cluster, leader, &[leader, a], Refusal::Busy);
        }
    }

    /// The next leader can start afresh.
    #[aimed_at(&[Rule::LEARNERS])]
    fn crash_while_catching_up_2e(lab: &Lab) {
        let (cluster, old @ [leader, a, b]) = found(lab, 5);
        keep_only(&cluster, &old);
        cluster.change_membership(leader, &[leader, NEW_NODES[0], NEW_NODES[1]]);
        cluster.agree(3);
        cluster.crash(leader);
        cluster.agree(2);
        cluster.start_all();
        change(&cluster, &[a, b, NEW_NODES[0]]);
    }

    /// The next leader finishes the change.
    #[aimed_at(&[Rule::ONE_CHANGE])]
    fn crash_while_joint_2e(lab: &Lab) {
        let (cluster, old @ [leader, a, b]) = found(lab, 6);
        split_at(&cluster, ChangeEntry::Joint, &NEW_NODES, &old);
        expect_membership(&cluster, &[a, b], &joint(&old, &NEW_NODES));
        cluster.crash(leader);
        // The new nodes must vote, though their own logs do not yet say that they may.
        cluster.heal();
        finish_without_the_old(&cluster);
    }

    /// The new membership dies with the leader, and is appended again.
    #[aimed_at(&[Rule::ONE_CHANGE])]
    fn crash_after_joint_commits_2e(lab: &Lab) {
        let (cluster, [leader, _, _]) = found(lab, 6);
        split_at(&cluster, ChangeEntry::Final, &NEW_NODES, &[leader]);
        cluster.crash(leader);
        cluster.heal();
        finish_without_the_old(&cluster);
    }

    /// The new membership has reached one node.
    #[aimed_at(&[Rule::ONE_CHANGE])]
    fn crash_before_new_commits_2e(lab: &Lab) {
        let (cluster, [leader, _, _]) = found(lab, 6);
        split_at(&cluster, ChangeEntry::Final, &NEW_NODES, &[leader, NEW_NODES[0]]);
        expect_membership(&cluster, &[NEW_NODES[0]], &stable(&NEW_NODES));
        cluster.crash(leader);
        cluster.heal();
        finish_without_the_old(&cluster);
    }

    /// A leader that alone has its own removal restarts, and the change still ends.
    #[aimed_at(&[Rule::ONE_CHANGE])]
    fn leaver_holds_the_last_entry_2e(lab: &Lab) {
        // The leaver's log is the longer, so it refuses the vote that the other needs. It must
        // campaign until it knows its removal to be committed (thesis, §4.2.2).
        let (cluster, [leader, successor]) = found(lab, 2);
        split_at(&cluster, ChangeEntry::Final, &[successor], &[leader]);
        sleep(ms(200));
        cluster.restart(leader);
        cluster.heal();
        expect_finished(&cluster, &[successor]);
    }
);

/// With `side` cut off and joint, `side[0]` commits nothing, and after its restart nobody leads.
fn expect_powerless(cluster: &Cluster, old: &[NodeId], side: &[NodeId]) {
    split_at(cluster, ChangeEntry::Joint, &NEW_NODES, side);
    let command = cluster.new_command();
    cluster.start(side[0], command.clone());
    expect_membership(cluster, side, &joint(old, &NEW_NODES));
    sleep(secs(1));
    cluster.expect_not_applied(&command);

    cluster.restart(side[0]);
    ensure!(
        cluster.lab(),
        !cluster.wait_until(secs(3), || side.iter().any(|&node| cluster.leads(node))),
        Rule::JOINT_CONSENSUS,
        "{} elected a leader by themselves, under {}.",
        list(side),
        joint(old, &NEW_NODES)
    );
    cluster.heal();
    change(cluster, &NEW_NODES);
}

fn finish_without_the_old(cluster: &Cluster) {
    expect_finished(cluster, &NEW_NODES);
    keep_only(cluster, &NEW_NODES);
    cluster.agree(3);
}
