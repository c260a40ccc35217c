//! Odd commands, and terms and indexes beyond 32 bits.

use crate::suite::prelude::*;
use crate::suite::steps::inputs::{HIGH, agree_on_odd_commands};
use crate::suite::steps::script::*;

scenarios!(
    /// Entries' terms are compared in all their 64 bits.
    #[aimed_at(&[Rule::CONSISTENCY_CHECK, Rule::UP_TO_DATE])]
    fn high_terms_2b(lab: &Lab) {
        let script = &lab.script(5);
        load(script, N1, &[100, 200, 200]);
        let leader = script.lead(N2, HIGH + 200, &[100, HIGH + 200]);
        let setting = "n0 has the log [100, 200, 200]";
        expect_mismatch(&leader, (2, 2, 0), setting);
        feed(&leader, 1, 2, 0);
        let setting = "n0 was sent an entry whose term differs from its own entry's by 2^32";
        expect_log(script, leader.log(), Rule::REPLACE_CONFLICTS, setting);

        let setting = format!("n0 has the log {:?}", leader.log());
        expect_refusal(script, (N1, HIGH + 400, &[100, 200, 300]), Rule::UP_TO_DATE, &setting);
        expect_grant(script, (N2, HIGH + 500, leader.log()), &setting);
        commit(script, &setting);
    }

    /// A log of over 2^32 entries is not taken for a short one.
    #[aimed_at(&[Rule::CONSISTENCY_CHECK, Rule::GRANT_VOTE])]
    fn high_indexes_2b(lab: &Lab) {
        let script = &lab.script(3);
        load(script, N1, &[100; 3]);
        // No played log can be this long, so the requests are made here.
        let from = |peer| script.cluster().network().client(peer, N0);
        let append = AppendEntries {
            term: Term(100),
            leader_id: N1,
            prev_log_index: Index(HIGH + 2),
            prev_log_term: Term(100),
            entries: Vec::new(),
            leader_commit: Index(0),
        };
        let reply = from(N1).call_timeout(&append, RESPONSE_LIMIT);
        ensure!(
            script,
            reply.as_ref().is_ok_and(|reply| !reply.success),
            Rule::CONSISTENCY_CHECK,
            "n0 has three entries, and got {append:?}. Expected a rejection, but got {reply:?}."
        );

        script.await_campaign();
        let request = RequestVote {
            term: Term(200),
            candidate_id: N2,
            last_log_index: Index(HIGH + 1),
            last_log_term: Term(100),
        };
        let reply = from(N2).call_timeout(&request, RESPONSE_LIMIT);
        ensure!(
            script,
            reply.as_ref().is_ok_and(|reply| reply.vote_granted),
            Rule::GRANT_VOTE,
            "n0 has the log [100, 100, 100], and got {request:?}. Expected a vote, but got \
             {reply:?}."
        );
    }

    /// Empty, repeated, binary and 1 MiB commands are applied as they are.
    #[aimed_at(&[Rule::START_SLOT, Rule::AGREEMENT_PROGRESS])]
    fn odd_commands_2b(lab: &Lab) {
        let cluster = lab.cluster(3);
        agree_on_odd_commands(&cluster, 3, || {});
        let [_, laggard] = cluster.from(cluster.leader());
        lab.note(format!("{laggard} misses the same commands, and gets them as a backlog"));
        cluster.disconnect(laggard);
        agree_on_odd_commands(&cluster, 2, || {});
        cluster.agree(2);
        cluster.connect(laggard);
        cluster.agree(3);
    }
);
