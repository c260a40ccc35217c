//! Pre-vote: only a node that could win raises its term (§9.6 of Ongaro's dissertation).

use crate::suite::prelude::*;
use crate::suite::steps::leadership::{SEVERAL_TIMEOUTS, TermLeader, term_of};

scenarios!(
    /// A minority that is cut off keeps its term, and deposes nobody when it rejoins.
    #[aimed_at(&[Rule::PRE_VOTE])]
    fn rejoining_nodes_2e(lab: &Lab) {
        let cluster = start(lab, 5);
        let leading = TermLeader::settled(&cluster);
        let [leader, a, b, c, d] = cluster.from(leading.leader);
        cluster.partition(&[&[leader, a, b], &[c, d]]);
        sleep(SEVERAL_TIMEOUTS);
        for node in [c, d] {
            leading.expect_term_kept(&cluster, node, "It could reach only one of its four peers.");
        }
        cluster.heal();
        leading.expect_to_last(&cluster, Rule::PRE_VOTE, "Two nodes rejoined after a partition.");
        cluster.agree(5);
    }

    /// A node that sends but cannot hear deposes nobody.
    #[aimed_at(&[Rule::PRE_VOTE])]
    fn deaf_follower_2e(lab: &Lab) {
        let cluster = start(lab, 3);
        let leading = TermLeader::settled(&cluster);
        let [leader, deaf, other] = cluster.from(leading.leader);
        cluster.cut(leader, deaf);
        cluster.cut(other, deaf);
        let circumstance =
            format!("{deaf} could send but not hear. A pre-vote changes nobody's term.");
        leading.expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);
        leading.expect_term_kept(&cluster, deaf, "It could hear no answer to a pre-vote.");
        cluster.heal();
        cluster.agree(3);
    }

    /// A node with a full log that alone misses the heartbeats deposes nobody.
    #[aimed_at(&[Rule::PRE_VOTE])]
    fn follower_cut_from_leader_2e(lab: &Lab) {
        let cluster = start(lab, 3);
        let leading = TermLeader::settled(&cluster);
        let [leader, lonely, other] = cluster.from(leading.leader);
        cluster.partition(&[&[leader, other], &[other, lonely]]);
        let circumstance =
            format!("{other} heard from it all along, and so must refuse {lonely} a pre-vote.");
        leading.expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);
        leading.expect_term_kept(&cluster, lonely, "The only peer in its reach had a leader.");

        cluster.heal();
        cluster.agree(3);
        lab.note(format!(
            "{lonely} gets no heartbeats, but can ask the leader itself for a pre-vote"
        ));
        drop_calls(&cluster, leader, vec![lonely]);
        let circumstance =
            format!("Only {lonely} missed its heartbeats. A leader grants no pre-vote.");
        leading.expect_to_last(&cluster, Rule::PRE_VOTE, &circumstance);
        leading.expect_term_kept(&cluster, lonely, "One of its peers led, and the other followed.");
    }

    /// A node whose log could not win does not raise its term, even with no leader.
    #[aimed_at(&[Rule::PRE_VOTE])]
    fn stale_log_keeps_its_term_2e(lab: &Lab) {
        let cluster = start(lab, 3);
        let leading = TermLeader::settled(&cluster);
        let [leader, stale, other] = cluster.from(leading.leader);
        cluster.disconnect(stale);
        leading.expect_commit(&cluster);

        lab.note(format!("{other} can answer {stale}, but cannot campaign"));
        drop_calls(&cluster, other, vec![stale]);
        cluster.disconnect(leader);
        cluster.connect(stale);
        sleep(SEVERAL_TIMEOUTS);
        let circumstance = format!("{other} has a longer log, and so must refuse it a pre-vote.");
        leading.expect_term_kept(&cluster, stale, &circumstance);
        cluster.network().clear_filter();
        cluster.agree(2);
    }

    /// With pre-vote, a failed leader is still replaced.
    #[aimed_at(&[Rule::ELECTION_PROGRESS])]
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

    /// The only node that can win is elected, though it is many terms behind.
    #[aimed_at(&[Rule::ELECTION_PROGRESS])]
    fn pre_vote_across_terms_2e(lab: &Lab) {
        let cluster = start(lab, 3);
        cluster.require_paper_messages();
        let leading = TermLeader::settled(&cluster);
        let [behind, ahead, other] = cluster.from(leading.leader);
        cluster.disconnect(behind);
        cluster.start_on_leader(behind, &cluster.new_command());

        lab.note("pre-votes succeed but votes are lost, so the terms rise with no leader");
        cluster.network().set_filter(|message| match message.reply_to::<RequestVote>() {
            Some(_) => Verdict::Drop,
            None => Verdict::Pass,
        });
        let far = Term(leading.term.0 + 4);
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
);

fn start(lab: &Lab, size: usize) -> Cluster {
    lab.build_cluster(size).with(Feature::PreVote).start()
}

/// Loses the calls that `caller` makes to `callees`, but not its answers to theirs.
fn drop_calls(cluster: &Cluster, caller: NodeId, callees: Vec<NodeId>) {
    cluster.network().set_filter(move |message| {
        let is_call = message.kind() == MessageKind::Request && message.from == caller;
        if is_call && callees.contains(&message.to) { Verdict::Drop } else { Verdict::Pass }
    });
}
