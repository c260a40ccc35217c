//! A follower that is sent a snapshot (Figure 13).

use crate::suite::prelude::*;
use crate::suite::steps::random_leaders::follow_random_leaders;
use crate::suite::steps::script::*;

scenarios!(
    /// A snapshot is applied, then entries.
    #[aimed_at(&[Rule::SEND_SNAPSHOT])]
    fn snapshot_on_empty_log_2d(lab: &Lab) {
        let script = &lab.script(3);
        let leader = script.lead(N1, 200, &[100, 100, 100, 200, 200]);
        leader.install(3);
        let setting = "n0 had no entries, and was sent a snapshot up to index 3";
        expect_applied(&leader, 3, Rule::SEND_SNAPSHOT, setting);
        expect_success(&leader, (3, 5, 5), Rule::SNAPSHOT_BOUNDARY, setting);
        let setting = "n0 took two committed entries after a snapshot";
        expect_applied(&leader, 5, Rule::SEND_SNAPSHOT, setting);
    }

    /// A leader's snapshot reaches the persister.
    #[aimed_at(&[Rule::SNAPSHOT_CONTENT])]
    fn installed_snapshot_is_saved_2d(lab: &Lab) {
        let script = &lab.script(3);
        let leader = script.lead(N1, 100, &[100; 3]);
        leader.install(3);
        expect_applied(&leader, 3, Rule::SEND_SNAPSHOT, "n0 was sent a snapshot up to index 3");
        expect_saved_snapshot(script, 3, "n0 gave its service a snapshot from the leader");
    }

    /// An old term's snapshot is refused.
    #[aimed_at(&[Rule::STALE_TERM, Rule::ELECTION_TIMER])]
    fn stale_leaders_snapshot_2d(lab: &Lab) {
        let script = &lab.script(3);
        let old = script.lead(N1, 100, &[100; 3]);
        feed(&script.lead(N2, 200, old.log()), 0, 0, 0);
        let reply = answer(old.install(3));
        let setting = "n0 is in term 200, and was sent a snapshot by the leader of term 100";
        ensure!(
            script,
            reply.term >= Term(200),
            Rule::STALE_TERM,
            "{setting}. Expected a reply with n0's term, but got {reply:?}."
        );
        expect_timer_left(script, 200, "an InstallSnapshot of term 100", || {
            old.install(3);
        });
        expect_unapplied(script, 1, Rule::STALE_TERM, setting);
    }

    /// A snapshot acts as a heartbeat.
    #[aimed_at(&[Rule::ELECTION_TIMER, Rule::HIGHER_TERM])]
    fn snapshot_is_contact_2d(lab: &Lab) {
        let script = &lab.script(3);
        script.await_campaign();
        let leader = script.lead(N1, 100, &[100; 100]);
        leader.install(1);
        expect_deposed(script, 100, "n0 was a candidate, and got an InstallSnapshot of term 100");
        let mut index = 1;
        expect_timer_restarted(script, "n0 got a newer snapshot from its leader", || {
            index += 1;
            leader.install(index);
        });

        leader.install(index);
        let next = script.lead(N2, 200, leader.log());
        next.install(index);
        restart(script);
        expect_term(script, 200, "n0 answered an InstallSnapshot of term 200, and restarted");
    }

    /// Entries after a match stay.
    #[aimed_at(&[Rule::SNAPSHOT_SUFFIX])]
    fn snapshot_keeps_matching_suffix_2d(lab: &Lab) {
        for restarts in [false, true] {
            let script = &lab.script(3);
            let leader = load(script, N1, &[100; 6]);
            leader.install(3);
            // Time to install it, with no append that could fail in the meantime.
            sleep(SETTLE);
            let mut setting =
                "n0 acknowledged six entries, then got a snapshot of the first 3".to_owned();
            if restarts {
                restart(script);
                setting += ", and restarted";
            }
            expect_log(script, leader.log(), Rule::SNAPSHOT_SUFFIX, &setting);
            let next = script.lead(N2, 200, &[100, 100, 100, 100, 100, 100, 200]);
            expect_success(&next, (6, 7, 7), Rule::SNAPSHOT_SUFFIX, &setting);
            expect_applied(&next, 7, Rule::SNAPSHOT_SUFFIX, &setting);
        }
    }

    /// Entries after a conflict go.
    #[aimed_at(&[Rule::SNAPSHOT_SUFFIX])]
    fn snapshot_drops_conflicting_suffix_2d(lab: &Lab) {
        for restarts in [false, true] {
            let script = &lab.script(5);
            load(script, N1, &[100; 6]);
            let leader = script.lead(N2, 200, &[100, 100, 200, 200]);
            leader.install(4);
            let mut setting =
                "n0 had six entries of term 100, and got a snapshot up to index 4 of term 200"
                    .to_owned();
            expect_applied(&leader, 4, Rule::SEND_SNAPSHOT, &setting);
            if restarts {
                restart(script);
                setting += ", and restarted";
            }
            expect_log(script, leader.log(), Rule::SNAPSHOT_SUFFIX, &setting);
        }
    }

    /// The service never goes back.
    #[aimed_at(&[Rule::SNAPSHOT_FORWARD])]
    fn old_snapshot_is_ignored_2d(lab: &Lab) {
        for has_snapshot in [false, true] {
            let script = &lab.script(3);
            let leader = script.lead(N1, 100, &[100; 8]);
            feed(&leader, 0, 6, 6);
            expect_applied(&leader, 6, Rule::FOLLOWER_COMMIT, "n0 took six committed entries");
            if has_snapshot {
                script.snapshot(5);
            }
            leader.install(3);
            keep_following(&leader, SETTLE);
            let setting = "n0 had applied six entries, and got a late snapshot of the first three";
            expect_success(&leader, (6, 8, 8), Rule::SNAPSHOT_FORWARD, setting);
            expect_applied(&leader, 8, Rule::SNAPSHOT_FORWARD, setting);

            restart(script);
            expect_success(&leader, (8, 8, 8), Rule::SNAPSHOT_FORWARD, setting);
            expect_applied(&leader, 8, Rule::SNAPSHOT_FORWARD, setting);
        }
    }

    /// Snapshots and commands stay in order.
    #[aimed_at(&[Rule::APPLY_ORDER])]
    fn snapshot_waits_its_turn_2d(lab: &Lab) {
        let script = &lab.build_cluster(3).slow_service(ms(20)).start_script();
        let leader = script.lead(N1, 100, &[100; 100]);
        for base in (0..100).step_by(20) {
            feed(&leader, base, base + 10, base + 10);
            leader.install(base + 15);
            let setting = "n0's service is slow, and a snapshot came right after ten commits";
            // A node that waits for `cond_install_snapshot` rejects what follows until then.
            ensure!(
                script,
                repeat(RESPONSE_LIMIT, || answer(leader.append(base + 15, base + 20, base + 20))
                    .success),
                Rule::SEND_SNAPSHOT,
                "{setting}. Expected n0 to take the entries after it, but it rejected them for \
                 {RESPONSE_LIMIT:?}."
            );
            expect_applied(&leader, base + 20, Rule::APPLY_ORDER, setting);
        }
    }

    /// Lines of random leaders, who also send snapshots of any age.
    #[aimed_at(&[Rule::SNAPSHOT_SUFFIX, Rule::SNAPSHOT_FORWARD])]
    fn random_leaders_2d(lab: &Lab) {
        follow_random_leaders(lab);
    }
);
