//! Messages from earlier and later terms (§5.1).

use crate::suite::prelude::*;
use crate::suite::steps::script::*;

scenarios!(
    /// An old RequestVote gets no vote.
    #[aimed_at(&[Rule::STALE_TERM])]
    fn stale_candidate_is_refused_2a(lab: &Lab) {
        let script = &lab.script(3);
        feed(&script.lead(N1, 200, &[]), 0, 0, 0);
        let reply = answer(script.request_vote(N2, 100, &[]));
        ensure!(
            script,
            !reply.vote_granted && reply.term >= Term(200),
            Rule::STALE_TERM,
            "n0 is in term 200, and n2 asked for a vote in term 100. Expected a refusal with n0's \
             term, but got {reply:?}."
        );
    }

    /// An old leader is told the new term.
    #[aimed_at(&[Rule::STALE_TERM])]
    fn stale_leader_is_refused_2a(lab: &Lab) {
        let script = &lab.script(3);
        let old = script.lead(N1, 100, &[]);
        feed(&old, 0, 0, 0);
        feed(&script.lead(N2, 200, &[]), 0, 0, 0);
        let reply = answer(old.heartbeat());
        ensure!(
            script,
            !reply.success && reply.term >= Term(200),
            Rule::STALE_TERM,
            "n0 is in term 200, and got a heartbeat from the leader of term 100. Expected a \
             rejection with n0's term, but got {reply:?}."
        );
    }

    /// A later leader or candidate deposes.
    #[aimed_at(&[Rule::HIGHER_TERM])]
    fn higher_term_in_request_2a(lab: &Lab) {
        let script = &lab.script(3);
        // Without its replies, n0 can learn n1's term only from a request.
        script.intercept(|sent| lose_if(sent.from == N1 && sent.answers.is_some()));

        script.await_campaign();
        script.request_vote(N1, 100, &[]);
        expect_deposed(script, 100, "n0 was a candidate, and n1 asked for its vote in term 100");

        script.await_campaign();
        script.lead(N1, 200, &[]).heartbeat();
        expect_deposed(script, 200, "n0 was a candidate, and got a heartbeat of term 200");

        script.elect(&[N2]);
        sleep(SETTLE);
        script.lead(N1, 300, &script.log(N2)).heartbeat();
        expect_deposed(script, 300, "n0 led, and got a heartbeat of term 300");

        script.elect(&[N2]);
        // A leader may ignore a candidate altogether (§6), but cannot take its term and lead on.
        if answer(script.request_vote(N1, 400, &[])).term >= Term(400) {
            expect_deposed(script, 400, "n0 led, and answered a RequestVote with term 400");
        }
    }

    /// A voter's term reaches a candidate.
    #[aimed_at(&[Rule::HIGHER_TERM])]
    fn higher_term_in_vote_reply_2a(lab: &Lab) {
        let script = &lab.script(3);
        script.raise_term(N1, 100);
        script.await_campaign();
        expect_deposed(script, 100, "n0 asked for votes, and n1 answered with term 100");
    }

    /// A follower's term deposes a leader.
    #[aimed_at(&[Rule::HIGHER_TERM])]
    fn higher_term_in_append_reply_2a(lab: &Lab) {
        let script = &lab.script(3);
        script.elect(&[N1, N2]);
        depose(script, 100);
    }
);
