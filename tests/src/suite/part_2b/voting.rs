//! What logs add to elections (§5.4.1).

use crate::suite::prelude::*;
use crate::suite::steps::script::*;

scenarios!(
    /// Last term, then length.
    #[aimed_at(&[Rule::UP_TO_DATE, Rule::GRANT_VOTE])]
    fn vote_needs_up_to_date_log_2b(lab: &Lab) {
        let own = [100, 200, 200];
        let candidates: [(&[u64], bool); 9] = [
            (&[], false),
            (&[100], false),
            (&[100, 100, 100], false),
            (&[100, 100, 100, 100, 100], false),
            (&[100, 200], false),
            (&[100, 200, 200], true),
            (&[100, 200, 200, 200], true),
            (&[100, 300], true),
            (&[100, 300, 300, 300], true),
        ];
        for (log, granted) in candidates {
            let script = &lab.script(5);
            load(script, N1, &own);
            script.await_campaign();
            let setting = format!("n0 has the log {own:?}, and has not voted in term 400");
            expect_vote(script, (N2, 400, log), granted, Rule::UP_TO_DATE, &setting);
            if !granted {
                let setting = format!("{setting}: it only refused n2");
                expect_grant(script, (N1, 400, &own), &setting);
            }
        }
    }

    /// RequestVote says where the log ends.
    #[aimed_at(&[Rule::UP_TO_DATE])]
    fn candidate_names_last_entry_2b(lab: &Lab) {
        let script = &lab.script(3);
        expect_log(script, &[], Rule::UP_TO_DATE, "n0 has been sent nothing");
        let log = [100, 100, 200];
        feed(&script.lead(N1, 300, &log), 0, 3, 0);
        expect_log(script, &log, Rule::UP_TO_DATE, "n0 took three uncommitted entries in term 300");
    }

    /// A mismatch is still contact.
    #[aimed_at(&[Rule::ELECTION_TIMER])]
    fn rejected_appends_restart_timer_2b(lab: &Lab) {
        let script = &lab.script(3);
        let leader = script.lead(N1, 200, &[100, 100]);
        expect_timer_restarted(
            script,
            "n0 got an append that its leader will have to back up",
            || {
                leader.append(2, 2, 0);
            },
        );
    }
);
