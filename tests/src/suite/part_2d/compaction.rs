//! Living with a log that starts at a snapshot (§7).

use crate::suite::prelude::*;
use crate::suite::steps::script::*;

const LOG: [u64; 4] = [100, 100, 200, 200];

scenarios!(
    /// An emptied log still has a last entry.
    #[aimed_at(&[Rule::SNAPSHOT_BOUNDARY])]
    fn boundary_in_votes_2d(lab: &Lab) {
        at_the_boundary(lab, |script, setting| {
            let rule = Rule::SNAPSHOT_BOUNDARY;
            expect_log(script, &LOG, rule, setting);
            expect_refusal(script, (N1, 300, &[100; 5]), rule, setting);
            expect_refusal(script, (N1, 400, &LOG[..3]), rule, setting);
            expect_vote(script, (N1, 500, &LOG), true, rule, setting);
        });
    }

    /// Appends match a snapshot's end.
    #[aimed_at(&[Rule::SNAPSHOT_BOUNDARY])]
    fn boundary_in_followers_check_2d(lab: &Lab) {
        at_the_boundary(lab, |script, setting| {
            let leader = script.lead(N2, 300, &[&LOG[..], &[300]].concat());
            for (prev, last, success) in [(5, 5, false), (4, 4, true), (4, 5, true)] {
                expect_append(&leader, (prev, last, 5), success, Rule::SNAPSHOT_BOUNDARY, setting);
            }
            expect_applied(&leader, 5, Rule::SNAPSHOT_BOUNDARY, setting);
        });
    }

    /// prevLogTerm comes from a snapshot.
    #[aimed_at(&[Rule::SNAPSHOT_BOUNDARY])]
    fn boundary_in_leaders_append_2d(lab: &Lab) {
        at_the_boundary(lab, |script, setting| {
            script.set_log(N1, &LOG);
            script.elect(&[N1, N2]);
            start(script);
            let has_sent = eventually(script, || !script.sent::<AppendEntries>().is_empty());
            ensure!(
                script,
                has_sent,
                Rule::STABLE_LEADER,
                "{setting}. It leads, but sends no append."
            );
            for sent in script.sent::<AppendEntries>() {
                let AppendEntries { prev_log_index: index, prev_log_term: term, .. } = sent.request;
                ensure!(
                    script,
                    index.0 != 4 || term.0 == 200,
                    Rule::SNAPSHOT_BOUNDARY,
                    "{setting}. As the leader it should give prevLogTerm 200 with prevLogIndex 4, \
                     but it gave {term}."
                );
            }
            commit(script, setting);
        });
    }

    /// Late appends do no harm.
    #[aimed_at(&[Rule::SNAPSHOT_BOUNDARY, Rule::KEEP_ENTRIES])]
    fn appends_below_snapshot_2d(lab: &Lab) {
        let script = &lab.script(3);
        compact(script, &[100; 6], 4);
        let leader = script.lead(N2, 200, &[100, 100, 100, 100, 100, 100, 200, 200]);
        let setting = "n0 has six entries, the first four in a snapshot, and got appends that begin \
                       before that";
        // Either answer is right for these, since the node can no longer check them.
        for (prev, last) in [(0, 0), (2, 2), (0, 2), (1, 4), (2, 5)] {
            leader.append(prev, last, 6);
            expect_success(&leader, (6, 6, 6), Rule::KEEP_ENTRIES, setting);
        }
        let last = if answer(leader.append(2, 7, 6)).success { 7 } else { 6 };
        expect_success(&leader, (last, 8, 8), Rule::SNAPSHOT_BOUNDARY, setting);
        expect_applied(&leader, 8, Rule::SNAPSHOT_BOUNDARY, setting);
        expect_log(script, leader.log(), Rule::SNAPSHOT_BOUNDARY, setting);
    }

    /// The service calls back mid-batch.
    #[aimed_at(&[Rule::CALLS_RETURN, Rule::NO_DEADLOCK])]
    fn snapshot_within_batch_2d(lab: &Lab) {
        let script = &lab.build_cluster(3).snapshot_every(3).start_script();
        let leader = script.lead(N1, 100, &[100; 20]);
        feed(&leader, 0, 20, 20);
        let setting =
            "20 entries committed at once, and the service calls `snapshot` after every third";
        expect_applied(&leader, 20, Rule::CALLS_RETURN, setting);
        expect_saved_snapshot(script, 18, setting);
        expect_log(script, leader.log(), Rule::SNAPSHOT_SUFFIX, setting);
    }

    /// An older snapshot replaces nothing.
    #[aimed_at(&[Rule::SNAPSHOT_CONTENT])]
    fn snapshot_with_old_index_2d(lab: &Lab) {
        let script = &lab.script(3);
        let leader = compact(script, &[100; 6], 4);
        script.snapshot(4);
        script.snapshot(2);
        let setting = "n0's service called `snapshot` with index 4, then 4 again, then 2";
        expect_log(script, leader.log(), Rule::SNAPSHOT_BOUNDARY, setting);
        expect_saved_snapshot(script, 4, setting);
    }

    /// A restart goes on from the snapshot.
    #[aimed_at(&[Rule::APPLY_ORDER])]
    fn applying_resumes_after_snapshot_2d(lab: &Lab) {
        let script = &lab.script(3);
        compact(script, &[100; 6], 4);
        let mut log = vec![100; 6];
        // The second round shows whether the saves of the first kept the snapshot.
        for term in [200, 300] {
            restart(script);
            let setting = "n0 took a snapshot up to index 4, and restarted";
            expect_saved_snapshot(script, 4, setting);
            log.push(term);
            let (leader, (last, _)) = (script.lead(N2, term, &log), end_of(&log));
            expect_success(&leader, (last - 1, last, last), Rule::SAVE_LOG, setting);
            expect_applied(&leader, last, Rule::APPLY_ORDER, setting);
        }
    }

    /// A lagging follower gets it, then entries.
    #[aimed_at(&[Rule::SEND_SNAPSHOT])]
    fn leader_sends_snapshot_2d(lab: &Lab) {
        for restarts in [false, true] {
            let script = &lab.script(3);
            compact(script, &[&[100; 50][..], &[200; 2]].concat(), 50);
            if restarts {
                restart(script);
            }
            let setting =
                "n0 leads with a snapshot up to index 50 of term 100, and n1's log was empty";
            expect_replicated(script, N1, commit(script, setting), Rule::SEND_SNAPSHOT, setting);
            for sent in script.sent::<InstallSnapshot>() {
                let InstallSnapshot { last_included_index: index, data, .. } = sent.request;
                let term = sent.request.last_included_term;
                ensure!(
                    script,
                    (index.0, term.0) == (50, 100) && data == snapshot_of(index, 50),
                    Rule::SNAPSHOT_CONTENT,
                    "{setting}. Expected it to send that snapshot, but it sent {:?} with index \
                     {index} and term {term}.",
                    String::from_utf8_lossy(&data)
                );
            }
        }
    }

    /// A refused snapshot is sent again.
    #[aimed_at(&[Rule::SEND_SNAPSHOT])]
    fn snapshot_from_an_earlier_term_2d(lab: &Lab) {
        let script = &lab.script(3);
        lead_with_a_snapshot_under_way(script);
        script.intercept(|sent| lose_if(sent.request::<InstallSnapshot>().is_some()));
        script.raise_term(N2, 200);
        depose(script, 200);
        script.elect(&[N1, N2]);
        sleep(SETTLE);
        script.release();
        sleep(SETTLE);

        pass_everything(script);
        let setting = "n1 refused a snapshot from n0's earlier leadership, with n0's present term in \
                       the reply. That is no acknowledgement";
        expect_replicated(script, N1, commit(script, setting), Rule::SEND_SNAPSHOT, setting);
    }

    /// That reply deposes a leader too.
    #[aimed_at(&[Rule::HIGHER_TERM])]
    fn higher_term_in_snapshot_reply_2d(lab: &Lab) {
        let script = &lab.script(3);
        lead_with_a_snapshot_under_way(script);
        script.intercept(|sent| {
            lose_if(sent.from == N1 && sent.reply_to::<AppendEntries>().is_some())
        });
        script.raise_term(N1, 200);
        script.release();
        expect_deposed(script, 200, "n0 led, and n1 answered its InstallSnapshot with term 200");
    }

    /// Log and snapshot always fit.
    #[aimed_at(&[Rule::SNAPSHOT_ATOMIC, Rule::APPLY_ORDER])]
    fn crash_at_every_snapshot_write_2d(lab: &Lab) {
        CrashPoint::sweep(lab, |point| {
            let script = &lab.script(3);
            let leader = script.lead(N1, 100, &[100; 12]);
            feed(&leader, 0, 6, 6);
            expect_applied(&leader, 6, Rule::FOLLOWER_COMMIT, "n0 took six committed entries");
            let mut promised = 6;
            let has_crashed = point.interrupt(script, || {
                script.snapshot(4);
                leader.install(9)?;
                // If it does not get there, it rejects the next append and promises nothing more.
                _ = eventually(script, || applied(script) >= 9 || leader.heartbeat().is_none());
                promised = leader.append(9, 11, 9)?.success.then_some(11)?;
                Some(())
            });

            let setting =
                format!("{}, while taking one snapshot and installing another", point.setting());
            let next = script.lead(N2, 200, &[leader.log(), &[200]].concat());
            ensure!(
                script,
                (promised..=12).rev().any(|prev| answer(next.append(prev, 13, 13)).success),
                Rule::SNAPSHOT_ATOMIC,
                "{setting}. Expected it still to match the leader up to index {promised}, which \
                 it had acknowledged, but it rejected every append from there on."
            );
            expect_applied(&next, 13, Rule::SNAPSHOT_ATOMIC, &setting);
            has_crashed
        });
    }
);

/// Has n2 commit all of `log` on n0, whose service then takes a snapshot up to `index`.
fn compact<'a>(script: &'a Script, log: &[u64], index: u64) -> PlayedLeader<'a> {
    let (leader, (last, _)) = (load(script, N2, log), end_of(log));
    feed(&leader, last, last, last);
    expect_applied(&leader, last, Rule::FOLLOWER_COMMIT, "n0 took entries that are all committed");
    script.snapshot(index);
    expect_saved_snapshot(script, index, "n0's service called `snapshot`");
    leader
}

/// Runs `check` on nodes whose whole [`LOG`] is a snapshot, however they came by it.
fn at_the_boundary(lab: &Lab, check: impl Fn(&Script, &str)) {
    for (is_own, restarts) in [(true, false), (true, true), (false, false), (false, true)] {
        let script = &lab.script(3);
        if is_own {
            compact(script, &LOG, 4);
        } else {
            let leader = script.lead(N2, 200, &LOG);
            leader.install(4);
            expect_applied(&leader, 4, Rule::SEND_SNAPSHOT, "n0 was sent a snapshot");
        }
        let source = if is_own { "took" } else { "was sent" };
        let mut setting = format!("n0 {source} a snapshot of the whole log {LOG:?}");
        if restarts {
            restart(script);
            setting += ", and restarted";
        }
        check(script, &setting);
    }
}

/// Has n0 lead and send n1 a snapshot, which the network holds.
fn lead_with_a_snapshot_under_way(script: &Script) {
    compact(script, &[100; 50], 50);
    script.intercept(|sent| hold_if(sent.request::<InstallSnapshot>().is_some()));
    script.elect(&[N1, N2]);
    start(script);
    ensure!(
        script,
        eventually(script, || script.cluster().network().held().iter().any(|sent| sent.to == N1)),
        Rule::SEND_SNAPSHOT,
        "n0 leads with a snapshot up to index 50, and n1's log is empty. Expected an \
         InstallSnapshot within {RESPONSE_LIMIT:?}, but none was sent."
    );
}
