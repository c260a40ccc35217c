//! What must survive a restart (Figure 2, "Persistent state").

use crate::suite::prelude::*;
use crate::suite::steps::random_leaders::follow_random_leaders;
use crate::suite::steps::script::*;

scenarios!(
    /// Each kind of request saves its term.
    #[aimed_at(&[Rule::SAVE_TERM])]
    fn term_from_request_survives_2c(lab: &Lab) {
        let script = &lab.script(5);
        load(script, N1, &[100]);
        expect_term_survives(script, 100, "an append");

        let setting = "n0 acknowledged one entry, and restarted";
        expect_success(&script.lead(N1, 200, &[100]), (1, 1, 0), Rule::SAVE_LOG, setting);
        expect_term_survives(script, 200, "a heartbeat");

        let leader = script.lead(N1, 300, &[100, 200]);
        expect_mismatch(&leader, (2, 2, 0), "n0 has one entry");
        expect_term_survives(script, 300, "an append that it rejected");

        script.await_campaign();
        expect_refusal(script, (N2, 400, &[]), Rule::UP_TO_DATE, "n0 has one entry");
        expect_term_survives(script, 400, "a RequestVote that it refused");

        script.await_campaign();
        expect_grant(script, (N2, 500, &[100]), "n0 has the log [100]");
        expect_term_survives(script, 500, "a RequestVote that it granted");
    }

    /// Each kind of reply saves its term.
    #[aimed_at(&[Rule::SAVE_TERM])]
    fn term_from_reply_survives_2c(lab: &Lab) {
        let script = &lab.script(3);
        // Figure 2 lets the save wait until the node next answers, so each case ends with a
        // request.
        script.raise_term(N1, 100);
        script.await_campaign();
        expect_deposed(script, 100, "n0 asked for votes, and n1 answered with term 100");
        expect_refusal(script, (N2, 50, &[]), Rule::STALE_TERM, "n0 is in term 100");
        expect_term_survives(script, 100, "a reply to its RequestVote");

        script.elect(&[N1, N2]);
        depose(script, 200);
        expect_refusal(script, (N2, 150, &[]), Rule::STALE_TERM, "n0 is in term 200");
        expect_term_survives(script, 200, "a reply to its append");
    }

    /// A restart gives no second vote.
    #[aimed_at(&[Rule::SAVE_VOTE])]
    fn vote_survives_2c(lab: &Lab) {
        for knows_term in [false, true] {
            let script = &lab.script(5);
            load(script, N1, &[100]);
            script.await_campaign();
            if knows_term {
                // Then the vote is all that changes.
                expect_refusal(script, (N3, 200, &[]), Rule::UP_TO_DATE, "n0 has one entry");
            }
            expect_grant(script, (N1, 200, &[100]), "n0's vote is free");
            restart(script);
            let setting = "n0 voted for n1 in term 200, and restarted";
            expect_refusal(script, (N2, 200, &[100]), Rule::SAVE_VOTE, setting);
        }
    }

    /// A candidate saves its term and vote.
    #[aimed_at(&[Rule::SAVE_VOTE, Rule::SAVE_TERM])]
    fn own_vote_survives_2c(lab: &Lab) {
        let script = &lab.script(3);
        let term = script.await_campaign().term.0;
        restart(script);
        let setting = format!("n0 asked for votes in term {term}, and restarted");
        expect_term(script, term, &setting);
        expect_refusal(script, (N1, term, &[]), Rule::SAVE_VOTE, &setting);
    }

    /// Acknowledged entries are applied after a restart.
    #[aimed_at(&[Rule::SAVE_LOG])]
    fn entries_survive_2c(lab: &Lab) {
        let script = &lab.script(3);
        let leader = script.lead(N1, 200, &[100, 100, 200, 200]);
        feed(&leader, 0, 2, 0);
        feed(&leader, 2, 4, 0);
        restart(script);
        let setting = "n0 acknowledged four entries, and restarted";
        expect_success(&leader, (4, 4, 4), Rule::SAVE_LOG, setting);
        expect_applied(&leader, 4, Rule::SAVE_LOG, setting);
    }

    /// A log that did not grow is saved too.
    #[aimed_at(&[Rule::SAVE_LOG])]
    fn overwritten_entries_survive_2c(lab: &Lab) {
        for log in [&[100, 200][..], &[100, 200, 200], &[100, 200, 200, 200]] {
            let script = &lab.script(5);
            load(script, N1, &[100; 3]);
            let leader = script.lead(N2, 200, log);
            // The new term comes first, so that its save cannot cover for the log's.
            feed(&leader, 1, 1, 0);
            feed(&leader, 1, log.len() as u64, 0);
            restart(script);
            let setting = "n0 had three entries of term 100, replaced the last two, and restarted";
            expect_log(script, log, Rule::SAVE_LOG, setting);
        }
    }

    /// A leader saves the copy that it counts.
    #[aimed_at(&[Rule::SAVE_LOG])]
    fn leaders_entry_survives_2c(lab: &Lab) {
        let script = &lab.script(3);
        // With only one follower's copy, n0's own is part of the majority.
        replicate_only_to(script, &[N1]);
        commit(script, "n0's entries reach n1");
        restart(script);
        let setting = "n0 committed a command with its own copy and n1's, and restarted";
        expect_log(script, &script.log(N1), Rule::SAVE_LOG, setting);
    }

    /// No reply leaves before what it depends on is saved.
    #[aimed_at(&[Rule::RESTART, Rule::SAVE_VOTE, Rule::SAVE_LOG])]
    fn crash_at_every_write_2c(lab: &Lab) {
        let appends: [(_, u64, &[u64]); 3] =
            [(N1, 100, &[100, 100, 100]), (N2, 200, &[100, 200]), (N2, 300, &[100, 200, 300])];
        CrashPoint::sweep(lab, |point| {
            let script = &lab.script(5);
            script.await_campaign();
            let (mut term, mut has_voted, mut promised) = (0, false, &[][..]);
            let has_crashed = point.interrupt(script, || {
                let reply = script.request_vote(N1, 100, &[])?;
                (term, has_voted) = (reply.term.0, reply.vote_granted);
                for (peer, leaders_term, log) in appends {
                    // Entries that conflict may go as soon as the request arrives.
                    let shared = promised.iter().zip(log).take_while(|(a, b)| a == b).count();
                    promised = &log[..shared];
                    let leader = script.lead(peer, leaders_term, log);
                    let reply = leader.append(shared as u64, log.len() as u64, 0)?;
                    term = reply.term.0;
                    promised = reply.success.then_some(log)?;
                }
                Some(())
            });

            let setting = format!("{}. It had answered in term {term}", point.setting());
            expect_term(script, term, &setting);
            if has_voted {
                let setting = format!("{setting}, and voted for n1 in term 100");
                expect_refusal(script, (N3, 100, &[]), Rule::SAVE_VOTE, &setting);
            }
            let (last, _) = end_of(promised);
            let setting = format!("{setting}, and acknowledged {promised:?}");
            let leader = script.lead(N4, 400, promised);
            expect_success(&leader, (last, last, 0), Rule::SAVE_LOG, &setting);
            has_crashed
        });
    }

    /// Lines of random leaders, with restarts in between.
    #[aimed_at(&[Rule::SAVE_LOG])]
    fn random_leaders_2c(lab: &Lab) {
        follow_random_leaders(lab);
    }
);

fn expect_term_survives(script: &Script, term: u64, source: &str) {
    restart(script);
    expect_term(script, term, &format!("n0 learnt term {term} from {source}, and restarted"));
}
