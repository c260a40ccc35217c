//! How a leader gets its entries to its followers (§5.3).

use labrt::time::since_start;

use crate::suite::prelude::*;
use crate::suite::steps::script::*;

scenarios!(
    /// Followers and candidates refuse `start`.
    #[aimed_at(&[Rule::START_SLOT])]
    fn only_a_leader_starts_2b(lab: &Lab) {
        let script = &lab.script(3);
        let expect_refusal = |role: &str| {
            let slot = script.cluster().start(N0, script.cluster().new_command());
            ensure!(
                script,
                slot.is_none(),
                Rule::START_SLOT,
                "n0 is {role}. Expected `start` to return NotLeader, but it gave {slot:?}."
            );
        };
        expect_refusal("new");
        load(script, N1, &[100]);
        expect_refusal("a follower");
        script.await_campaign();
        expect_refusal("a candidate");
        expect_log(script, &[100], Rule::START_SLOT, "n0 has refused every command");
        script.elect(&[N1, N2]);
        depose(script, 200);
        expect_refusal("a deposed leader");
    }

    /// An entry does not wait for a heartbeat.
    #[aimed_at(&[Rule::PROMPT_REPLICATION])]
    fn start_sends_at_once_2b(lab: &Lab) {
        let script = &lab.script(3);
        commit(script, "all is well");
        let delays = (0..20).map(|_| {
            let began = since_start();
            let slot = start(script);
            expect_replicated(script, N1, slot, Rule::AGREEMENT_PROGRESS, "all is well");
            let reaches = |append: &AppendEntries| {
                append.prev_log_index.0 + append.entries.len() as u64 >= slot.index.0
            };
            let first =
                script.sent().into_iter().find(|sent| sent.to == N1 && reaches(&sent.request));
            first.map_or(RESPONSE_LIMIT, |sent| sent.time.saturating_sub(began))
        });
        let delay = median(delays.collect());
        ensure!(
            script,
            delay <= BATCH_DELAY,
            Rule::PROMPT_REPLICATION,
            "n0 was given 20 commands, one after another. Expected each to leave for n1 within 25 \
             ms of `start`, but the median delay was {delay:?}."
        );
    }

    /// A follower is sent only what it lacks.
    #[aimed_at(&[Rule::RPC_BUDGET])]
    fn acknowledged_is_not_resent_2b(lab: &Lab) {
        let script = &lab.script(2);
        let first = commit(script, "all is well");
        sleep(SETTLE);
        let earlier = script.sent::<AppendEntries>().len();
        commit(script, "all is well");
        sleep(SETTLE);
        for sent in &script.sent::<AppendEntries>()[earlier..] {
            let AppendEntries { term, prev_log_index: prev, ref entries, .. } = sent.request;
            ensure!(
                script,
                term != first.term || entries.is_empty() || prev >= first.index,
                Rule::RPC_BUDGET,
                "n1 had long acknowledged index {}. Expected only later entries to be sent, but n0 \
                 sent those after index {prev} again.",
                first.index
            );
        }
    }

    /// A new leader repairs six logs.
    #[aimed_at(&[Rule::AGREEMENT_PROGRESS])]
    fn figure_7_as_leader_2b(lab: &Lab) {
        let script = &lab.script(7);
        feed(&script.lead(N3, 600, FIGURE_7_FOLLOWERS[2]), 0, FIGURE_7_LEADER.len() as u64, 0);
        for (peer, log) in script.peers().into_iter().zip(FIGURE_7_FOLLOWERS) {
            script.set_log(peer, log);
            script.raise_term(peer, 700);
        }
        let slot = commit(script, "n0 has the leader's log of Figure 7");
        for (peer, log) in script.peers().into_iter().zip(FIGURE_7_FOLLOWERS) {
            let setting =
                format!("n0 leads with the log {FIGURE_7_LEADER:?}, and {peer} had {log:?}");
            expect_replicated(script, peer, slot, Rule::AGREEMENT_PROGRESS, &setting);
        }
    }

    /// Backing up 100 entries takes under 3 s.
    #[aimed_at(&[Rule::FAST_BACKOFF])]
    fn long_conflict_is_repaired_2b(lab: &Lab) {
        for (conflicting, problem) in [(100, "conflict with n0's"), (0, "are missing")] {
            let script = &lab.script(3);
            script.set_log(N1, &vec![100; 1 + conflicting]);
            load(script, N2, &[&[100], &[200; 100][..]].concat());
            script.elect(&[N1, N2]);
            let setting = format!("n0 is a new leader, and 100 entries on n1 {problem}");
            expect_replicated(script, N1, start(script), Rule::FAST_BACKOFF, &setting);
        }
    }

    /// Commits go on around a stuck call.
    #[aimed_at(&[Rule::PARALLEL_RPCS])]
    fn held_append_blocks_nothing_2b(lab: &Lab) {
        for (stuck, other) in [(N1, N2), (N2, N1)] {
            let script = &lab.script(3);
            commit(script, "all is well");
            script.intercept(move |sent| hold_if(sent.to == stuck && carries_entries(sent)));
            let setting = format!("appends with entries to {stuck} are neither answered nor lost");
            for _command in 0..3 {
                let slot = start(script);
                expect_replicated(script, other, slot, Rule::PARALLEL_RPCS, &setting);
                ensure!(
                    script,
                    eventually(script, || applied(script) >= slot.index.0),
                    Rule::PARALLEL_RPCS,
                    "{setting}. Expected n0 to commit index {} with {other}, which has it, but it \
                     has applied only up to {}.",
                    slot.index,
                    applied(script)
                );
            }
            pass_everything(script);
            script.release();
            let setting = format!("the calls to {stuck} went through at last");
            expect_replicated(script, stuck, start(script), Rule::AGREEMENT_PROGRESS, &setting);
        }
    }
);
