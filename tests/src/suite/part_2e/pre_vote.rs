//! Pre-vote: only a node that could win raises its term (§9.6 of Ongaro's dissertation).

use labapi::rpc::RequestVote;
use labapi::{Feature, NodeId, Term};
use labrpc::{MessageKind, Verdict};
use labrt::thread::sleep;

use crate::suite::steps::leadership::{Reign, SEVERAL_TIMEOUTS, term_of};
use crate::{Cluster, Failure, Lab, Rule, Scenario, ensure, ms, scenario, secs};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        scenario!(
            rejoining_nodes_2e,
            [PRE_VOTE],
            "A minority that is cut off keeps its term, and deposes nobody when it rejoins."
        ),
        scenario!(
            deaf_follower_2e,
            [PRE_VOTE],
            "A node that sends but cannot hear deposes nobody."
        ),
        scenario!(
            follower_cut_from_leader_2e,
            [PRE_VOTE],
            "A node with a full log that alone misses the heartbeats deposes nobody."
        ),
        scenario!(
            stale_log_keeps_its_term_2e,
            [PRE_VOTE],
            "A node whose log could not win does not raise its term, even with no leader."
        ),
        scenario!(
            pre_vote_replaces_leaders_2e,
            [ELECTION_PROGRESS],
            "With pre-vote, a failed leader is still replaced."
        ),
        scenario!(
            pre_vote_across_terms_2e,
            [ELECTION_PROGRESS],
            "The only node that can win is elected, though it is many terms behind."
        ),
    ]
}

fn start(lab: &Lab, size: usize) -> Cluster {
    lab.build_cluster(size).with(Feature::PreVote).start()
}

fn expect_term_kept(cluster: &Cluster, node: NodeId, term: Term, circumstance: &str) {
    let now = term_of(cluster, node);
    if now > term {
        let message = format!("{node} went from term {term} to term {now}. {circumstance}");
        cluster.lab().fail(Failure::new(Rule::PRE_VOTE, message).on(node));
    }
}

/// Loses the calls that `caller` makes to `callees`, but not its answers to theirs.
fn drop_calls(cluster: &Cluster, caller: NodeId, callees: Vec<NodeId>) {
    cluster.network().set_filter(move |message| {
        let is_call = message.kind() == MessageKind::Request && message.from == caller;
        if is_call && callees.contains(&message.to) { Verdict::Drop } else { Verdict::Pass }
    });
}

fn rejoining_nodes_2e(lab: &Lab) {
    let cluster = start(lab, 5);
    let reign = Reign::settled(&cluster);
    let [leader, a, b, c, d] = cluster.from(reign.leader);
    cluster.partition(&[&[leader, a, b], &[c, d]]);
    sleep(SEVERAL_TIMEOUTS);
    for node in [c, d] {
        expect_term_kept(&cluster, node, reign.term, "It could reach only one of its four peers.");
    }
    cluster.heal();
    reign.expect_to_last(&cluster, Rule::PRE_VOTE, "Two nodes rejoined after a partition.");
    cluster.agree(5);
}

fn deaf_follower_2e(lab: &Lab) {
    let cluster = start(lab, 3);
    let reign = Reign::settled(&cluster);
    let [leader, deaf, other] = cluster.from(reign.leader);
    cluster.cut(leader, deaf);
    cluster.cut(other, deaf);
    let circumstance = format!("{deaf} could send but not hear. A pre-vote changes nobody's term.");
    reign.expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);
    expect_term_kept(&cluster, deaf, reign.term, "It could hear no answer to a pre-vote.");
    cluster.heal();
    cluster.agree(3);
}

fn follower_cut_from_leader_2e(lab: &Lab) {
    let cluster = start(lab, 3);
    let reign = Reign::settled(&cluster);
    let [leader, lonely, other] = cluster.from(reign.leader);
    cluster.partition(&[&[leader, other], &[other, lonely]]);
    let circumstance =
        format!("{other} heard from it all along, and so must refuse {lonely} a pre-vote.");
    reign.expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);
    expect_term_kept(&cluster, lonely, reign.term, "The only peer in its reach had a leader.");

    cluster.heal();
    cluster.agree(3);
    lab.note(format!("{lonely} gets no heartbeats, but can ask the leader itself for a pre-vote"));
    drop_calls(&cluster, leader, vec![lonely]);
    let circumstance = format!("Only {lonely} missed its heartbeats. A leader grants no pre-vote.");
    reign.expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);
    expect_term_kept(&cluster, lonely, reign.term, "One of its peers led, and the other followed.");
}

fn stale_log_keeps_its_term_2e(lab: &Lab) {
    let cluster = start(lab, 3);
    let reign = Reign::settled(&cluster);
    let [leader, stale, other] = cluster.from(reign.leader);
    cluster.disconnect(stale);
    reign.expect_commit(&cluster);

    lab.note(format!("{other} can answer {stale}, but cannot campaign"));
    drop_calls(&cluster, other, vec![stale]);
    cluster.disconnect(leader);
    cluster.connect(stale);
    sleep(SEVERAL_TIMEOUTS);
    let circumstance = format!("{other} has a longer log, and so must refuse it a pre-vote.");
    expect_term_kept(&cluster, stale, reign.term, &circumstance);
    cluster.network().clear_filter();
    cluster.agree(2);
}

fn pre_vote_replaces_leaders_2e(lab: &Lab) {
    let cluster = start(lab, 5);
    for _ in 0..2 {
        cluster.agree(5);
        for remaining in [4, 3] {
            cluster.disconnect(cluster.leader());
            cluster.leader();
            cluster.agree(remaining);
        }
        cluster.heal();
    }
    cluster.agree(5);
}

fn pre_vote_across_terms_2e(lab: &Lab) {
    let cluster = start(lab, 3);
    cluster.require_paper_messages();
    let reign = Reign::settled(&cluster);
    let [behind, ahead, other] = cluster.from(reign.leader);
    cluster.disconnect(behind);
    cluster.start_on_leader(behind, &cluster.new_command());

    lab.note("pre-votes succeed but votes are lost, so the terms rise with no leader");
    cluster.network().set_filter(|message| match message.reply_to::<RequestVote>() {
        Some(_) => Verdict::Drop,
        None => Verdict::Pass,
    });
    let far = Term(reign.term.0 + 4);
    ensure!(
        lab,
        cluster.wait_until(secs(20), || term_of(&cluster, ahead) >= far),
        Rule::ELECTION_PROGRESS,
        "{ahead} and {other} have had no leader for 20 s, and have not reached term {far}. A \
         candidate whose election fails must try again, from the pre-vote on."
    );
    // A candidate's RequestVote would spread its term. After a restart, only a refusal can.
    cluster.crash_all();
    cluster.network().clear_filter();

    lab.note(format!("{behind} has the longer log, and must learn the term from {ahead}"));
    sleep(ms(100));
    cluster.restart(ahead);
    cluster.restart(behind);
    cluster.leader();
    cluster.agree(2);
}
