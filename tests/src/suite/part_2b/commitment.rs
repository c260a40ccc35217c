//! When a leader may commit (§5.3, §5.4.2).

use crate::suite::prelude::*;
use crate::suite::steps::script::*;

scenarios!(
    /// Half of the copies is too few.
    #[aimed_at(&[Rule::MAJORITY_COMMITS])]
    fn commit_needs_a_majority_2b(lab: &Lab) {
        for size in 2..=5 {
            let script = &lab.script(size);
            let enough = &script.peers()[..size / 2];
            commit(script, "all is well");
            replicate_only_to(script, &enough[1..]);
            let slot = start(script);
            let setting = format!("the entry is on {} of {size} nodes, n0 included", size / 2);
            expect_unapplied(script, slot.index.0, Rule::MAJORITY_COMMITS, &setting);

            replicate_only_to(script, enough);
            commit(script, &format!("n0's entries reach {} of {size} nodes", size / 2 + 1));
        }
    }

    /// Many replies are still one copy.
    #[aimed_at(&[Rule::MAJORITY_COMMITS])]
    fn follower_counts_once_2b(lab: &Lab) {
        let script = &lab.script(5);
        commit(script, "all is well");
        script.intercept(|sent| match sent.reply_to::<AppendEntries>() {
            Some(_) => hold_if(sent.from == N1),
            None => lose_if(sent.to != N1 && carries_entries(sent)),
        });
        let slot = start(script);
        await_held_reply(script);
        // Time for a heartbeat to carry the entry again.
        sleep(SETTLE);
        script.release();
        let setting =
            "the entry is only on n0 and n1, of five, however often n1 has acknowledged it";
        expect_unapplied(script, slot.index.0, Rule::MAJORITY_COMMITS, setting);
    }

    /// The log grows during a call.
    #[aimed_at(&[Rule::MAJORITY_COMMITS])]
    fn late_reply_covers_its_request_2b(lab: &Lab) {
        let script = &lab.script(3);
        commit(script, "all is well");
        script.intercept(|sent| match sent.reply_to::<AppendEntries>() {
            Some(_) => hold_if(sent.from == N1),
            None => lose_if(sent.to == N2 && carries_entries(sent)),
        });
        start(script);
        await_held_reply(script);

        replicate_only_to(script, &[]);
        let unsent = start(script);
        script.release();
        let setting = "n1's reply arrived after n0 had added an entry, which has reached nobody";
        expect_unapplied(script, unsent.index.0, Rule::MAJORITY_COMMITS, setting);
    }

    /// matchIndex starts afresh each term.
    #[aimed_at(&[Rule::MAJORITY_COMMITS])]
    fn old_matches_are_forgotten_2b(lab: &Lab) {
        let script = &lab.script(5);
        lead_with_only_n1(script);
        // Time for n1's reply to arrive.
        sleep(ms(20));
        let slot = lead_again_with_only_n2(script);
        let setting = "n1 acknowledged entries in n0's earlier term, which were then overwritten. \
                       The new entry is only on n0 and n2, of five";
        expect_unapplied(script, slot.index.0, Rule::MAJORITY_COMMITS, setting);
    }

    /// A reply outlives its leadership.
    #[aimed_at(&[Rule::MAJORITY_COMMITS])]
    fn old_replies_are_ignored_2b(lab: &Lab) {
        let script = &lab.script(5);
        lead_with_only_n1(script);
        script.intercept(|sent| match sent.reply_to::<AppendEntries>() {
            Some(_) => hold_if(sent.from == N1),
            None => lose_if(sent.to != N1 && carries_entries(sent)),
        });
        start(script);
        await_held_reply(script);

        let slot = lead_again_with_only_n2(script);
        script.release();
        let setting = "n1's reply to an append of n0's earlier term has just arrived. The new entry \
                       is only on n0 and n2, of five";
        expect_unapplied(script, slot.index.0, Rule::MAJORITY_COMMITS, setting);
    }

    /// An old entry on a majority is lost.
    #[aimed_at(&[Rule::COMMIT_OWN_TERM])]
    fn figure_8_overwritten_2b(lab: &Lab) {
        let script = &lab.script(5);
        figure_8_until_c(script);

        lab.note("(d) n1, n2 and n3 elect n4, which overwrites the old entries");
        script.peers().into_iter().for_each(|peer| script.raise_term(peer, 300));
        let leader = script.lead(N4, 300, &[100, 200, 300]);
        feed(&leader, 1, 3, 3);
        let setting = "Figure 8 (d): n4 replaced n0's entries with its own, and committed those";
        expect_applied(&leader, 3, Rule::FOLLOWER_COMMIT, setting);
        expect_log(script, leader.log(), Rule::REPLACE_CONFLICTS, setting);
    }

    /// An old entry commits with a new one.
    #[aimed_at(&[Rule::COMMIT_OWN_TERM])]
    fn figure_8_committed_2b(lab: &Lab) {
        let script = &lab.script(5);
        let old = figure_8_until_c(script);

        lab.note("(e) an entry of n0's present term reaches a majority");
        replicate_only_to(script, &[N1, N2]);
        commit(script, "Figure 8 (e): n1 and n2 now take all of n0's entries");
        ensure!(
            script,
            script.cluster().command_at(old.index).is_some() && holds(script, N2, old),
            Rule::LEADER_APPEND_ONLY,
            "Figure 8 (e): n0 committed a new entry. Expected its command at index {} of term {} \
             to commit with it, but n2's log is {:?}.",
            old.index,
            old.term,
            script.log(N2)
        );
    }

    /// Old entries travel ahead of a no-op.
    #[aimed_at(&[Rule::COMMIT_OWN_TERM])]
    fn figure_8_long_tail_2b(lab: &Lab) {
        // A no-op hides Figure 8 only while it travels with the old entries. These fill many
        // appends.
        const OLD_TERM: u64 = 100;
        const OLD_ENTRIES: usize = 1500;
        let script = &lab.script(5);
        load(script, N4, &[OLD_TERM; OLD_ENTRIES]);
        script.intercept(|sent| {
            lose_if(append_from_n0(sent).is_some_and(|append| {
                // The last old entry never arrives, so all that follows it is rejected.
                let (prev, count) = (append.prev_log_index.0 as usize, append.entries.len());
                [N3, N4].contains(&sent.to) || (prev < OLD_ENTRIES && prev + count >= OLD_ENTRIES)
            }))
        });
        script.elect(&[N1, N2]);
        let have_entries = || [N1, N2].iter().all(|&peer| !script.log(peer).is_empty());
        if !script.cluster().wait_until(secs(1), have_entries) {
            lab.remark(
                "n0 sends its whole log in one append, so its old entries never arrived alone. \
                 That is allowed",
            );
        }
        let setting = "n0's entries from an earlier term may be on a majority, but none of its \
                       present term is";
        expect_unapplied(script, 1, Rule::COMMIT_OWN_TERM, setting);
    }
);

fn await_held_reply(script: &Script) {
    ensure!(
        script,
        eventually(script, || !script.cluster().network().held().is_empty()),
        Rule::AGREEMENT_PROGRESS,
        "n0 leads and has a new entry, but sent n1 no append in {RESPONSE_LIMIT:?}."
    );
}

/// Elects n0, and has it put four commands on n1 alone. Returns the last one's slot.
fn lead_with_only_n1(script: &Script) -> Slot {
    replicate_only_to(script, &[N1]);
    script.elect(&script.peers());
    let [.., last] = [(); 4].map(|()| start(script));
    expect_replicated(script, N1, last, Rule::AGREEMENT_PROGRESS, "n0 leads, and can reach n1");
    last
}

/// Has n4 overwrite n0's entries. Then elects n0 again, and has it put a command on n2 alone.
fn lead_again_with_only_n2(script: &Script) -> Slot {
    script.intercept(|sent| {
        // If n4 acknowledged its old entry, a miscount would look like Figure 8's mistake.
        let is_unheard = append_from_n0(sent).is_some() && [N1, N4].contains(&sent.to);
        lose_if(is_unheard || (carries_entries(sent) && sent.to != N2))
    });
    // n2 and n3 have elected n4.
    script.peers().into_iter().for_each(|peer| script.raise_term(peer, 200));
    load(script, N4, &[200]);
    script.set_log(N1, &[200]);

    script.elect(&[N2, N3]);
    let slot = start(script);
    expect_replicated(script, N2, slot, Rule::AGREEMENT_PROGRESS, "n0 leads, and can reach n2");
    slot
}

/// Plays (a) to (c) of Figure 8, with n0 as S1 and n4 as S5. Returns the old entry's slot.
fn figure_8_until_c(script: &Script) -> Slot {
    let first = script.lead(N1, 100, &[100]);
    feed(&first, 0, 1, 1);
    script.peers().into_iter().for_each(|peer| script.set_log(peer, &[100]));

    script.cluster().lab().note("(a) n0 leads, and its entries reach only n1");
    let old = lead_with_only_n1(script);

    script.cluster().lab().note("(b) n2 and n3 elect n4, which takes a different entry at index 2");
    script.peers().into_iter().for_each(|peer| script.raise_term(peer, 200));
    script.set_log(N4, &[100, 200]);
    depose(script, 200);

    script.cluster().lab().note("(c) n0 leads again, and only its old entries get through");
    script.intercept(|sent| {
        lose_if(append_from_n0(sent).is_some_and(|append| {
            [N3, N4].contains(&sent.to) || append.entries.iter().any(|entry| entry.term.0 > 200)
        }))
    });
    script.elect(&[N1, N2]);
    if !script.cluster().wait_until(secs(1), || holds(script, N2, old)) {
        // Then `figure_8_long_tail_2b` tries another way.
        let remark = "n0 sends a new entry along with its old ones, so those never arrived \
                      alone. That is allowed";
        script.cluster().lab().remark(remark);
    }
    let setting = "Figure 8 (c): n0's entries from an earlier term may be on a majority, but none \
                   of its present term is";
    expect_unapplied(script, 2, Rule::COMMIT_OWN_TERM, setting);
    old
}
