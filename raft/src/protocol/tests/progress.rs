use super::*;
use crate::protocol::log::BATCH_ENTRIES;
use crate::protocol::progress::{Progress, ToSend, WINDOW};

#[derive(Debug, PartialEq)]
enum Sent {
    /// The previous index, and the number of entries.
    After(u64, usize),
    Snapshot,
}
use Sent::After;

fn sends(progress: &mut Progress, log: &Log) -> Vec<Sent> {
    let describe = |transfer| match transfer {
        ToSend::Entries { prev, entries } => After(prev.index.0, entries.len()),
        ToSend::Snapshot => Sent::Snapshot,
    };
    std::iter::from_fn(|| progress.next_to_send(log)).map(describe).collect()
}

/// A follower in replicate mode, with nothing in flight.
fn matched_up_to(index: u64) -> Progress {
    let mut progress = Progress::new(Index(1));
    progress.next_to_send(&Log::default());
    progress.acknowledged(Index(index));
    progress
}

#[test]
fn a_probe_carries_entries_and_repeats_each_heartbeat() {
    let (log, mut progress) = (log_of(&[1, 1, 1]), Progress::new(Index(3)));
    assert_eq!(sends(&mut progress, &log), [After(2, 1)]);
    assert_eq!(sends(&mut progress, &log), []);
    progress.heartbeat();
    assert_eq!(sends(&mut progress, &log), [After(2, 1)]);
}

#[test]
fn small_appends_wait_for_the_one_in_flight() {
    let mut progress = matched_up_to(0);
    assert_eq!(sends(&mut progress, &log_of(&[1])), [After(0, 1)]);
    let log = log_of(&[1, 1, 1]);
    assert_eq!(sends(&mut progress, &log), []);
    progress.acknowledged(Index(1));
    assert_eq!(sends(&mut progress, &log), [After(1, 2)]);
}

#[test]
fn a_heartbeat_gets_through_a_full_window_and_its_answer_empties_it() {
    let (log, mut progress) = (log_of(&[1; 2 * WINDOW * BATCH_ENTRIES]), matched_up_to(0));
    assert_eq!(sends(&mut progress, &log).len(), WINDOW);

    let last_sent = (WINDOW * BATCH_ENTRIES) as u64;
    progress.heartbeat();
    assert_eq!(sends(&mut progress, &log), [After(last_sent, 0)]);
    progress.acknowledged(Index(last_sent));
    assert_eq!(sends(&mut progress, &log).len(), WINDOW);
}

#[test]
fn late_answers_change_nothing() {
    let (log, mut progress) = (log_of(&[1; 5]), matched_up_to(5));
    progress.acknowledged(Index(2));
    progress.rejected(Index(4), Index(1));
    assert_eq!(progress.matched(), Index(5));
    assert_eq!(sends(&mut progress, &log), []);
}

#[test]
fn any_hint_leads_back_but_not_past_the_match() {
    for (hint, expected) in [(0, After(2, 4)), (4, After(3, 3)), (u64::MAX, After(5, 1))] {
        let (log, mut progress) = (log_of(&[1; 6]), matched_up_to(2));
        sends(&mut progress, &log);
        progress.rejected(Index(6), Index(hint));
        assert_eq!(sends(&mut progress, &log), [expected]);
        progress.rejected(Index(6), Index(hint));
        assert_eq!(sends(&mut progress, &log), [], "the same rejection again changes nothing");
    }
}

/// §7.
#[test]
fn a_snapshot_is_sent_again_only_when_a_late_enough_heartbeat_is_rejected() {
    let (mut log, mut progress) = (log_of(&[1; 6]), matched_up_to(0));
    log.install(snapshot_at(slot(4, 1)));
    assert_eq!(sends(&mut progress, &log), [Sent::Snapshot]);

    progress.heartbeat();
    progress.rejected(Index(4), Index(1));
    log.install(snapshot_at(slot(5, 1)));
    for _ in 0..5 {
        assert_eq!(sends(&mut progress, &log), [After(4, 0)]);
        progress.heartbeat();
    }

    progress.rejected(Index(4), Index(1));
    assert_eq!(sends(&mut progress, &log), [Sent::Snapshot]);
    progress.acknowledged(Index(5));
    assert_eq!(sends(&mut progress, &log), [After(5, 1)]);
}
