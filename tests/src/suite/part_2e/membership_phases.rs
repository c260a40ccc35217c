//! Changes that are stopped halfway: whose consent they need, and who finishes them.

use labapi::{NodeId, Refusal};
use labrt::thread::sleep;

use crate::record::list;
use crate::suite::steps::cluster::leads;
use crate::suite::steps::membership::{
    SPARES, Step, TWO_TIMEOUTS, change, expect_finished, expect_membership, expect_refusal, found,
    joint, keep_only, split_at, stable,
};
use crate::{Cluster, Lab, Rule, Scenario, ensure, ms, scenario, secs};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            joint_needs_new_majority_2e,
            [JOINT_CONSENSUS],
            "The old voters alone neither commit nor elect."
        ),
        scenario!(
            joint_needs_old_majority_2e,
            [JOINT_CONSENSUS],
            "The new voters alone neither commit nor elect."
        ),
        scenario!(
            leaving_leader_does_not_count_2e,
            [REMOVED_LEADER],
            "Its own copy is no part of the new majority."
        ),
        scenario!(second_change_is_refused_2e, [ONE_CHANGE], "In each of the three phases."),
        scenario!(crash_while_catching_up_2e, [LEARNERS], "The next leader can start afresh."),
        scenario!(crash_while_joint_2e, [ONE_CHANGE], "The next leader finishes the change."),
        scenario!(
            crash_after_joint_commits_2e,
            [ONE_CHANGE],
            "The new membership dies with the leader, and is appended again."
        ),
        scenario!(
            crash_before_new_commits_2e,
            [ONE_CHANGE],
            "The new membership has reached one node."
        ),
        scenario!(
            leaver_holds_the_last_entry_2e,
            [ONE_CHANGE],
            "A leader that alone has its own removal restarts, and the change still ends."
        ),
    ]
}

/// With `side` cut off and joint, `side[0]` commits nothing, and after its restart nobody leads.
fn expect_powerless(cluster: &Cluster, old: &[NodeId], side: &[NodeId]) {
    split_at(cluster, Step::Joint, &SPARES, side);
    let command = cluster.new_command();
    cluster.start(side[0], command.clone());
    expect_membership(cluster, side, &joint(old, &SPARES));
    sleep(secs(1));
    cluster.expect_not_applied(&command);

    cluster.restart(side[0]);
    ensure!(
        cluster.lab(),
        !cluster.wait_until(secs(3), || side.iter().any(|&node| leads(cluster, node))),
        Rule::JOINT_CONSENSUS,
        "{} elected a leader by themselves, under {}.",
        list(side),
        joint(old, &SPARES)
    );
    cluster.heal();
    change(cluster, &SPARES);
}

fn joint_needs_new_majority_2e(lab: &Lab) {
    let (cluster, old @ [leader, a, b]) = found(lab, 6);
    // Four of the six are a majority of the two sets thrown together.
    expect_powerless(&cluster, &old, &[leader, a, b, SPARES[0]]);
}

fn joint_needs_old_majority_2e(lab: &Lab) {
    let (cluster, old @ [leader, _, _]) = found(lab, 6);
    expect_powerless(&cluster, &old, &[leader, SPARES[0], SPARES[1], SPARES[2]]);
}

fn leaving_leader_does_not_count_2e(lab: &Lab) {
    let (cluster, [leader, a, b]) = found(lab, 3);
    split_at(&cluster, Step::Final, &[a, b], &[leader, a]);
    let command = cluster.new_command();
    cluster.start(leader, command.clone());
    sleep(TWO_TIMEOUTS);
    cluster.expect_not_applied(&command);
    cluster.heal();
    expect_finished(&cluster, &[a, b]);
}

fn second_change_is_refused_2e(lab: &Lab) {
    let (cluster, [leader, a, b]) = found(lab, 4);
    cluster.crash(SPARES[0]);
    if cluster.change_membership(leader, &[leader, SPARES[0]]) == Some(Ok(())) {
        expect_refusal(&cluster, leader, &[leader, a], Refusal::Busy);
    }
    cluster.restart(SPARES[0]);
    change(&cluster, &[leader, a, b, SPARES[0]]);

    for step in [Step::Joint, Step::Final] {
        let (cluster, [leader, a, b]) = found(lab, 4);
        split_at(&cluster, step, &[leader, a, b, SPARES[0]], &[leader]);
        expect_refusal(&cluster, leader, &[leader, a], Refusal::Busy);
    }
}

fn crash_while_catching_up_2e(lab: &Lab) {
    let (cluster, old @ [leader, a, b]) = found(lab, 5);
    keep_only(&cluster, &old);
    cluster.change_membership(leader, &[leader, SPARES[0], SPARES[1]]);
    cluster.agree(3);
    cluster.crash(leader);
    cluster.agree(2);
    cluster.start_all();
    change(&cluster, &[a, b, SPARES[0]]);
}

fn crash_while_joint_2e(lab: &Lab) {
    let (cluster, old @ [leader, a, b]) = found(lab, 6);
    split_at(&cluster, Step::Joint, &SPARES, &old);
    expect_membership(&cluster, &[a, b], &joint(&old, &SPARES));
    cluster.crash(leader);
    // The new nodes must vote, though their own logs do not yet say that they may.
    cluster.heal();
    finish_without_the_old(&cluster);
}

fn crash_after_joint_commits_2e(lab: &Lab) {
    let (cluster, [leader, _, _]) = found(lab, 6);
    split_at(&cluster, Step::Final, &SPARES, &[leader]);
    cluster.crash(leader);
    cluster.heal();
    finish_without_the_old(&cluster);
}

fn crash_before_new_commits_2e(lab: &Lab) {
    let (cluster, [leader, _, _]) = found(lab, 6);
    split_at(&cluster, Step::Final, &SPARES, &[leader, SPARES[0]]);
    expect_membership(&cluster, &[SPARES[0]], &stable(&SPARES));
    cluster.crash(leader);
    cluster.heal();
    finish_without_the_old(&cluster);
}

/// The leaver's log is the longer, so it refuses the vote that the other needs. It must campaign
/// until it knows its removal to be committed (thesis, §4.2.2).
fn leaver_holds_the_last_entry_2e(lab: &Lab) {
    let (cluster, [leader, heir]) = found(lab, 2);
    split_at(&cluster, Step::Final, &[heir], &[leader]);
    sleep(ms(200));
    cluster.restart(leader);
    cluster.heal();
    expect_finished(&cluster, &[heir]);
}

fn finish_without_the_old(cluster: &Cluster) {
    expect_finished(cluster, &SPARES);
    keep_only(cluster, &SPARES);
    cluster.agree(3);
}
