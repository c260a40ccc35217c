//! Giving votes and counting them (§5.2).

use crate::suite::prelude::*;
use crate::suite::steps::script::*;

scenarios!(
    /// Each term has one vote to give.
    #[aimed_at(&[Rule::ONE_VOTE, Rule::GRANT_VOTE])]
    fn one_vote_a_term_2a(lab: &Lab) {
        let script = &lab.script(3);
        let own = script.await_campaign().term.0;
        expect_refusal(script, (N1, own, &[]), Rule::ONE_VOTE, "n0 is a candidate in this term");

        expect_grant(script, (N1, 100, &[]), "n0 has not voted in term 100");
        let setting = "n0 has voted for n1 in term 100";
        expect_refusal(script, (N2, 100, &[]), Rule::ONE_VOTE, setting);
        expect_grant(script, (N1, 100, &[]), setting);
        expect_grant(script, (N2, 101, &[]), setting);
        expect_refusal(script, (N1, 101, &[]), Rule::ONE_VOTE, "n0 has voted for n2 in term 101");
    }

    /// A beaten candidate has still voted.
    #[aimed_at(&[Rule::ONE_VOTE])]
    fn candidate_keeps_its_vote_2a(lab: &Lab) {
        let script = &lab.script(5);
        let term = script.await_campaign().term.0;
        let winner = script.lead(N1, term, &[]);
        expect_success(&winner, (0, 0, 0), Rule::STABLE_LEADER, "n0 is a candidate in this term");
        let setting = format!("n0 voted for itself in term {term}, and then heard that n1 had won");
        expect_refusal(script, (N2, term, &[]), Rule::ONE_VOTE, &setting);

        keep_following(&winner, PAST_TIMEOUT);
        let state = script.state();
        ensure!(
            script,
            state.term.0 == term && !state.is_leader,
            Rule::STABLE_LEADER,
            "{setting}. Expected it to follow n1, whose heartbeats go on, but it reports {state:?}."
        );
    }

    /// A heartbeat does not free a vote.
    #[aimed_at(&[Rule::ONE_VOTE])]
    fn follower_keeps_its_vote_2a(lab: &Lab) {
        for winner in [N1, N3] {
            let script = &lab.script(5);
            script.await_campaign();
            expect_grant(script, (N1, 100, &[]), "n0 has not voted in term 100");
            feed(&script.lead(winner, 100, &[]), 0, 0, 0);
            let setting =
                format!("n0 voted for n1 in term 100, and then heard that {winner} had won");
            expect_refusal(script, (N2, 100, &[]), Rule::ONE_VOTE, &setting);
        }
    }

    /// Half of the votes is too few.
    #[aimed_at(&[Rule::MAJORITY_ELECTS])]
    fn election_needs_a_majority_2a(lab: &Lab) {
        for size in 2..=5 {
            let script = &lab.script(size);
            let enough = &script.peers()[..size / 2];
            script.set_voters(&enough[1..]);
            script.await_campaign();
            let setting = format!("n0 has {} of {size} votes, its own included", size / 2);
            expect_no_win(script, &setting);
            script.elect(enough);
        }
    }

    /// One voter of four elects nobody.
    #[aimed_at(&[Rule::MAJORITY_ELECTS])]
    fn voter_counts_once_2a(lab: &Lab) {
        let script = &lab.script(5);
        script.set_voters(&[N1]);
        // A candidate that gets no answer may ask everyone again.
        script.intercept(|sent| lose_if(sent.request::<RequestVote>().is_some() && sent.to != N1));
        for _election in 0..3 {
            script.await_campaign();
            let setting = "of four peers only n1 gets n0's requests, and grants each of them";
            expect_no_win(script, setting);
        }
    }

    /// A vote is for one term only.
    #[aimed_at(&[Rule::MAJORITY_ELECTS])]
    fn late_votes_do_not_count_2a(lab: &Lab) {
        let script = &lab.script(3);
        hold_granted_votes(script);

        let term = script.await_campaign().term;
        script.release();
        let setting = format!("n0 was refused in term {term}, and then earlier votes arrived");
        expect_no_win(script, &setting);
    }

    /// Late votes do not elect a follower.
    #[aimed_at(&[Rule::MAJORITY_ELECTS])]
    fn votes_after_defeat_2a(lab: &Lab) {
        let script = &lab.script(3);
        hold_granted_votes(script);

        feed(&script.lead(N2, 100, &[]), 0, 0, 0);
        script.release();
        expect_no_win(script, "n0 followed n2 in term 100, and then earlier votes arrived");
    }

    /// Each election counts afresh.
    #[aimed_at(&[Rule::MAJORITY_ELECTS])]
    fn votes_do_not_carry_over_2a(lab: &Lab) {
        let script = &lab.script(5);
        for voter in script.peers() {
            script.set_voters(&[voter]);
            script.await_campaign();
            let setting = "in each term one peer of four votes for n0, a different one each time";
            expect_no_win(script, setting);
        }
    }
);

/// Has n1 and n2 vote for n0, and the network hold their replies. Then nobody votes.
fn hold_granted_votes(script: &Script) {
    script
        .intercept(|sent| hold_if(sent.reply_to::<RequestVote>().is_some_and(|r| r.vote_granted)));
    script.set_voters(&[N1, N2]);
    script.await_campaign();
    if !eventually(script, || script.cluster().network().held().len() >= 2) {
        script
            .cluster()
            .lab()
            .remark("n0 did not ask both peers, so the test could not make both their votes late");
    }
    script.set_voters(&[]);
}

fn expect_no_win(script: &Script, setting: &str) {
    sleep(ms(100));
    let state = script.state();
    ensure!(
        script,
        !state.is_leader,
        Rule::MAJORITY_ELECTS,
        "{setting}. That is no majority in one term, but n0 leads term {}.",
        state.term
    );
}
