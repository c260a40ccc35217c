//! Odd commands and high terms, which a stored format must keep as they are.

use crate::suite::prelude::*;
use crate::suite::steps::cluster::outlive_a_restart;
use crate::suite::steps::inputs::{HIGH, agree_on_bursts, agree_on_odd_commands};
use crate::suite::steps::script::*;

scenarios!(
    /// A term, a vote and entries beyond term 2^32 survive a restart.
    #[aimed_at(&[Rule::SAVE_TERM, Rule::SAVE_VOTE, Rule::SAVE_LOG])]
    fn high_terms_2c(lab: &Lab) {
        let script = &lab.script(5);
        let (log, term) = ([100, HIGH - 1, HIGH, HIGH + 100, HIGH << 21], (HIGH << 21) + 101);
        load(script, N1, &log);
        script.await_campaign();
        expect_grant(script, (N2, term, &log), "n0's vote is free");
        restart(script);
        let setting = format!("n0 took {log:?}, voted for n2 in term {term}, and restarted");
        expect_term(script, term, &setting);
        expect_refusal(script, (N3, term, &log), Rule::SAVE_VOTE, &setting);
        expect_log(script, &log, Rule::SAVE_LOG, &setting);

        let leader = script.lead(N2, term + 100, &log);
        for prev in 1..=5 {
            expect_success(&leader, (prev, prev, prev), Rule::SAVE_LOG, &setting);
        }
        expect_applied(&leader, 5, Rule::SAVE_LOG, &setting);
    }

    /// Empty, repeated, binary and 1 MiB commands survive restarts.
    #[aimed_at(&[Rule::SAVE_LOG, Rule::COMMITS_SURVIVE])]
    fn odd_commands_2c(lab: &Lab) {
        let cluster = lab.cluster(3);
        // Each command is once the last thing saved, and later in the middle.
        agree_on_odd_commands(&cluster, 3, || {
            cluster.restart_all();
        });
        outlive_a_restart(&cluster, 0);
    }

    /// Hundreds of commands that come at once survive a restart.
    #[aimed_at(&[Rule::SAVE_LOG])]
    fn bursts_2c(lab: &Lab) {
        let cluster = lab.cluster(3);
        agree_on_bursts(&cluster, 3, || outlive_a_restart(&cluster, 0));
    }
);
