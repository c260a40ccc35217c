//! Answering a pre-vote changes nothing in the node that is asked (2E).

use crate::suite::prelude::*;
use crate::suite::steps::script::*;

scenarios!(
    /// A granted pre-vote neither raises the term nor frees the vote.
    #[aimed_at(&[Rule::PRE_VOTE, Rule::ONE_VOTE])]
    fn pre_vote_leaves_term_and_vote_2e(lab: &Lab) {
        let script = &muted_script(lab);
        await_poll(script);
        expect_grant(script, (N1, 100, &[]), "n0 knows of no leader");
        await_poll(script);

        let reply = answer(script.pre_vote(N2, 101, &[]));
        let term = script.state().term;
        ensure!(
            script,
            term == Term(100),
            Rule::PRE_VOTE,
            "n0 was in term 100, answered n2's pre-vote for term 101, and is now in term {term}."
        );
        ensure!(
            script,
            reply.vote_granted,
            Rule::PRE_VOTE,
            "n0, in term 100 and with no leader, would vote for n2 in term 101. But it answered \
             the pre-vote with {reply:?}."
        );
        let setting = "n0 voted for n1 in term 100, and granted n2 a pre-vote for term 101";
        expect_refusal(script, (N2, 100, &[]), Rule::ONE_VOTE, setting);
    }

    /// A node that only polls delays nobody.
    #[aimed_at(&[Rule::PRE_VOTE])]
    fn pre_vote_leaves_timer_2e(lab: &Lab) {
        let script = &muted_script(lab);
        // A timer may run out before the first grant restarts it, so try several times.
        for term in [100, 200, 300, 400, 500] {
            feed(&script.lead(N1, term, &[]), 0, 0, 0);
            ensure!(
                script,
                polls_despite(script, || _ = script.pre_vote(N2, term + 1, &[])),
                Rule::PRE_VOTE,
                "n0, in term {term}, got a pre-vote every 50 ms, and nothing else. Expected its \
                 election timer to run out, but it sent no PreVote of its own in 5 s."
            );
        }
    }

    /// Rejected appends and snapshots are word from a leader, and an old leader's heartbeats are
    /// not.
    #[aimed_at(&[Rule::PRE_VOTE])]
    fn any_contact_refuses_polls_2e(lab: &Lab) {
        let script = &lab.build_cluster(3).with(Feature::PreVote).start_script();
        let leader = script.lead(N1, 100, &[100; 3]);
        let contacts: [(&str, &dyn Fn()); 3] = [
            ("appends that it must reject", &|| _ = leader.append(2, 3, 0)),
            ("a snapshot", &|| _ = leader.install(1)),
            ("appends", &|| _ = leader.append(1, 2, 1)),
        ];
        for (what, contact) in contacts {
            keep_up(PAST_TIMEOUT, contact);
            ensure!(
                script,
                !answer(script.pre_vote(N2, 200, &[100; 3])).vote_granted,
                Rule::PRE_VOTE,
                "n0's leader has been sending it {what} every 50 ms, and yet n0 granted n2 a \
                 pre-vote."
            );
        }

        let stale = script.lead(N2, 50, &[]);
        keep_following(&stale, PAST_TIMEOUT);
        ensure!(
            script,
            answer(script.pre_vote(N2, 200, &[100; 3])).vote_granted,
            Rule::PRE_VOTE,
            "for {PAST_TIMEOUT:?}, n0 has heard only from an earlier term's leader, and yet it \
             refused n2 a pre-vote."
        );
    }
);

/// Loses n0's own requests, so that only the script can move its term.
fn muted_script(lab: &Lab) -> Script {
    let script = lab.build_cluster(3).with(Feature::PreVote).start_script();
    script
        .intercept(|message| lose_if(message.from == N0 && message.kind() == MessageKind::Request));
    script
}

/// Repeats `noise` for up to 5 s, and says whether n0 began to poll for the term after its own.
fn polls_despite(script: &Script, noise: impl Fn()) -> bool {
    let term = script.state().term;
    repeat(ELECTION_LIMIT, || {
        noise();
        script.sent::<PreVote>().iter().any(|sent| sent.request.0.term > term)
    })
}

fn await_poll(script: &Script) {
    ensure!(
        script,
        polls_despite(script, || {}),
        Rule::PRE_VOTE,
        "n0 heard from no leader for 5 s, and should have sent PreVote for its next term."
    );
}
