//! A follower's log (§5.3).

use crate::suite::prelude::*;
use crate::suite::steps::random_leaders::follow_random_leaders;
use crate::suite::steps::script::*;

scenarios!(
    /// Entries need a matching predecessor.
    #[aimed_at(&[Rule::CONSISTENCY_CHECK])]
    fn appends_are_checked_2b(lab: &Lab) {
        check_consistency(lab, 1);
    }

    /// So does an empty append.
    #[aimed_at(&[Rule::CONSISTENCY_CHECK])]
    fn heartbeats_are_checked_2b(lab: &Lab) {
        check_consistency(lab, 0);
    }

    /// All after a conflict goes.
    #[aimed_at(&[Rule::REPLACE_CONFLICTS])]
    fn conflict_deletes_the_rest_2b(lab: &Lab) {
        for prev in [2, 0] {
            let script = &lab.script(5);
            load(script, N1, &[100; 5]);
            let log = [100, 100, 200];
            feed(&script.lead(N2, 200, &log), prev, 3, 0);
            let setting = "n0 had five entries of term 100, and took one of term 200 at index 3";
            expect_log(script, &log, Rule::REPLACE_CONFLICTS, setting);
        }
    }

    /// Old requests arrive again.
    #[aimed_at(&[Rule::KEEP_ENTRIES])]
    fn late_appends_erase_nothing_2b(lab: &Lab) {
        for (prev, last) in [(0, 2), (1, 3), (0, 4), (2, 2), (0, 0)] {
            let script = &lab.script(3);
            let leader = load(script, N1, &[100; 4]);
            feed(&leader, prev, last, 0);
            let setting = format!(
                "n0 acknowledged four entries, and then got a late append with {} of them after \
                 index {prev}",
                last - prev
            );
            expect_log(script, leader.log(), Rule::KEEP_ENTRIES, &setting);
        }
    }

    /// Only what is new is added.
    #[aimed_at(&[Rule::REPLACE_CONFLICTS])]
    fn overlap_is_appended_once_2b(lab: &Lab) {
        let script = &lab.script(3);
        let leader = script.lead(N1, 200, &[100, 100, 200, 200, 200]);
        feed(&leader, 0, 3, 0);
        feed(&leader, 1, 5, 5);
        let setting = "n0 took entries 1 to 3, and then entries 2 to 5, all committed";
        expect_applied(&leader, 5, Rule::FOLLOWER_COMMIT, setting);
        expect_log(script, leader.log(), Rule::REPLACE_CONFLICTS, setting);
    }

    /// An old leader's entries are ignored.
    #[aimed_at(&[Rule::STALE_TERM])]
    fn stale_leader_changes_nothing_2b(lab: &Lab) {
        let script = &lab.script(5);
        let old = script.lead(N1, 100, &[100; 3]);
        let new = load(script, N2, &[100, 200]);
        expect_append(&old, (1, 3, 0), false, Rule::STALE_TERM, "n0 is in term 200");
        expect_log(script, new.log(), Rule::STALE_TERM, "n0 rejected entries from an old leader");
    }

    /// An unchecked tail is not applied.
    #[aimed_at(&[Rule::FOLLOWER_COMMIT])]
    fn commit_stops_at_verified_2b(lab: &Lab) {
        for (prev, last, accepted) in [(1, 1, true), (0, 1, true), (3, 3, false)] {
            let script = &lab.script(5);
            load(script, N1, &[100; 3]);
            let leader = script.lead(N2, 200, &[100, 200, 200]);
            let own = "n0 has three entries of term 100";
            expect_append(&leader, (prev, last, 3), accepted, Rule::CONSISTENCY_CHECK, own);
            let setting =
                format!("{own}. Its new leader has committed 3, but shares only the first");
            expect_unapplied(script, 2, Rule::FOLLOWER_COMMIT, &setting);

            let next = script.lead(N2, 300, leader.log());
            feed(&next, 1, 3, 3);
            expect_applied(&next, 3, Rule::FOLLOWER_COMMIT, "n0 took three committed entries");
        }
    }

    /// Nothing past leaderCommit is applied.
    #[aimed_at(&[Rule::FOLLOWER_COMMIT])]
    fn commit_stops_at_leaders_2b(lab: &Lab) {
        let script = &lab.script(5);
        let leader = script.lead(N1, 100, &[100; 4]);
        feed(&leader, 0, 4, 2);
        let setting = "n0 took four entries with leaderCommit 2";
        expect_applied(&leader, 2, Rule::FOLLOWER_COMMIT, setting);
        feed(&leader, 4, 4, 3);
        let setting = "n0 has four entries, and got a heartbeat with leaderCommit 3";
        expect_applied(&leader, 3, Rule::FOLLOWER_COMMIT, setting);
        expect_unapplied(script, 4, Rule::FOLLOWER_COMMIT, setting);
    }

    /// A late append uncommits nothing.
    #[aimed_at(&[Rule::FOLLOWER_COMMIT])]
    fn commit_never_goes_back_2b(lab: &Lab) {
        for (last, commit) in [(1, 1), (1, 20)] {
            let script = &lab.build_cluster(3).slow_service(ms(20)).start_script();
            let leader = script.lead(N1, 100, &[100; 20]);
            feed(&leader, 0, 10, 10);
            feed(&leader, 10, 19, 19);
            feed(&leader, 0, last, commit);
            ensure!(
                script,
                eventually(script, || applied(script) >= 19),
                Rule::FOLLOWER_COMMIT,
                "n0 learnt that 19 entries are committed, and then got an append of only entry \
                 {last} with leaderCommit {commit}. Expected it to apply all 19, but it stopped at \
                 {}.",
                applied(script)
            );
        }
    }

    /// Each of six logs is repaired.
    #[aimed_at(&[Rule::CONSISTENCY_CHECK, Rule::REPLACE_CONFLICTS])]
    fn figure_7_as_follower_2b(lab: &Lab) {
        let log = [&FIGURE_7_LEADER[..], &[800]].concat();
        for (name, own) in ('a'..).zip(FIGURE_7_FOLLOWERS) {
            let script = &lab.script(7);
            load(script, N1, own);
            let leader = script.lead(N2, 800, &log);
            let setting = format!("n0 is follower ({name}) of Figure 7, and had the log {own:?}");
            let shared = own.iter().zip(&log).take_while(|(a, b)| a == b).count() as u64;
            for prev in (shared..=10).rev() {
                let matches = prev == shared;
                expect_append(&leader, (prev, 11, 11), matches, Rule::CONSISTENCY_CHECK, &setting);
            }
            expect_applied(&leader, 11, Rule::FOLLOWER_COMMIT, &setting);
            expect_log(script, &log, Rule::REPLACE_CONFLICTS, &setting);
        }
    }

    /// Quick commits queue up in order.
    #[aimed_at(&[Rule::APPLY_ORDER])]
    fn slow_service_gets_order_2b(lab: &Lab) {
        let script = &lab.build_cluster(3).slow_service(ms(20)).start_script();
        let leader = script.lead(N1, 100, &[100; 60]);
        for last in (2..=60).step_by(2) {
            feed(&leader, last - 2, last, last);
        }
        let setting = "30 appends in a row each committed two entries";
        expect_applied(&leader, 60, Rule::APPLY_ORDER, setting);
    }

    /// Sixty lines of leaders send appends that begin and end anywhere.
    #[aimed_at(&[Rule::KEEP_ENTRIES, Rule::FOLLOWER_COMMIT])]
    fn random_leaders_2b(lab: &Lab) {
        follow_random_leaders(lab);
    }
);

fn check_consistency(lab: &Lab, entries: u64) {
    let script = &lab.script(5);
    let own = [100, 200, 200];
    load(script, N1, &own);
    // Against an earlier term at index 2, a later one at index 3, and no entry at all.
    let leader = script.lead(N2, 300, &[100, 100, 300, 300, 300, 300]);
    let setting = format!("n0 has the log {own:?}");
    for prev in [5, 4, 3, 2] {
        expect_mismatch(&leader, (prev, prev + entries, 0), &setting);
    }
    expect_success(&leader, (1, 1 + entries, 0), Rule::CONSISTENCY_CHECK, &setting);
}
