use labapi::rpc::InstallSnapshot;

use super::*;
use crate::protocol::log::BATCH_ENTRIES;

fn install(core: &mut Core, term: u64, last: Slot) {
    core.handle_snapshot(InstallSnapshot {
        term: Term(term),
        leader_id: NodeId(1),
        last_included_index: last.index,
        last_included_term: last.term,
        data: "state".into(),
    });
}

fn applied_slots(core: &mut Core) -> Vec<Slot> {
    committed(core).iter().map(Apply::slot).collect()
}

/// §7.
#[test]
fn a_lagging_follower_gets_the_snapshot_and_then_the_entries() {
    let mut cores = led_cluster(1, &[&[1, 1, 1], &[1, 1, 1], &[]]);
    settle(&mut cores, |peer| peer == 1);
    committed(&mut cores[0]);
    cores[0].compact(Index(3), "state".into());

    tick(&mut cores[0], HEARTBEAT_TICKS);
    settle(&mut cores, |_| true);
    let snapshot = Apply::Snapshot { index: Index(3), term: Term(1), data: "state".into() };
    assert_eq!(
        committed(&mut cores[2]),
        [snapshot, Apply::Noop { index: Index(4), term: Term(2) }]
    );
}

/// Figure 13, steps 6 and 7.
#[test]
fn entries_past_a_snapshot_stay_only_if_they_continue_it() {
    for (last, kept) in [(slot(2, 1), &[1][..]), (slot(2, 2), &[]), (slot(9, 2), &[])] {
        let mut core = follower(2, &[1, 1, 1]);
        install(&mut core, 2, last);
        assert_eq!(terms(&core.log), kept);
        assert_eq!(core.take_unsaved().unwrap().log.snapshot().last, last);
        assert_eq!(applied_slots(&mut core), [last]);
    }
}

#[test]
fn late_deposed_and_impossible_snapshots_change_nothing() {
    let mut core = follower(2, &[1, 1, 1]);
    core.handle_append(append(2, slot(3, 1), &[], 3));
    committed(&mut core);
    install(&mut core, 2, slot(2, 1));
    install(&mut core, 1, slot(9, 1));
    install(&mut core, 2, slot(u64::MAX, 1));
    assert!(!core.has_output() && !core.has_committed());
}

#[test]
fn an_append_may_start_inside_the_snapshot() {
    let mut core = follower(1, &[]);
    install(&mut core, 1, slot(3, 1));
    assert!(core.handle_append(append(2, slot(0, 0), &[1], 1)).success);
    assert!(core.handle_append(append(2, slot(1, 1), &[1, 1, 2], 4)).success);
    assert_eq!(applied_slots(&mut core), [slot(3, 1), slot(4, 2)]);
}

#[test]
fn the_service_can_compact_only_forwards_and_only_what_it_was_given() {
    let mut core = follower(1, &[1, 1, 1]);
    core.handle_append(append(1, slot(3, 1), &[], 2));
    committed(&mut core);
    core.compact(Index(2), "state".into());
    for index in [1, 2, 3] {
        core.compact(Index(index), "other".into());
    }
    assert_eq!(*core.log.snapshot(), snapshot_at(slot(2, 1)));
}

#[test]
fn only_full_batches_of_committed_entries_may_be_written_ahead() {
    let mut core = follower(1, &[1; BATCH_ENTRIES + 2]);
    let batch = BATCH_ENTRIES as u64;
    core.handle_append(append(1, slot(batch + 2, 1), &[], batch + 1));
    let sizes = [2, 3].map(|first| core.committed_batch(Index(first)).map(|it| it.len()));
    assert_eq!(sizes, [Some(BATCH_ENTRIES), None]);
    committed(&mut core);
    core.compact(Index(2), "state".into());
    core.handle_append(append(1, slot(batch + 2, 1), &[], batch + 2));
    assert_eq!([2, 4].map(|first| core.committed_batch(Index(first))), [None, None]);
}

#[test]
fn after_a_restart_applying_resumes_past_the_snapshot() {
    let mut log = log_of(&[1, 1, 1]);
    log.install(snapshot_at(slot(2, 1)));
    let mut core = Core::new(NodeId(0), 3, 7, Saved { vote: Vote::default(), log });
    assert!(!core.has_output());
    core.handle_append(append(1, slot(3, 1), &[], 3));
    assert_eq!(applied_slots(&mut core), [slot(3, 1)]);
}
