use labapi::rpc::Conflict;

use super::*;
use crate::protocol::log::{BATCH_BYTES, BATCH_ENTRIES};

#[test]
fn indexes_keep_their_meaning_after_compaction() {
    let mut log = log_of(&[1, 2, 3, 3]);
    log.install(snapshot_at(slot(2, 2)));
    let found = [1, 2, 3, 4, 5, u64::MAX].map(|index| log.term_at(Index(index)).map(|term| term.0));
    assert_eq!(found, [None, Some(2), Some(3), Some(3), None, None]);

    log.install(snapshot_at(slot(4, 3)));
    assert_eq!(log.last(), slot(4, 3));
    assert_eq!(log.push(Entry::noop(Term(4))), slot(5, 4));
}

/// End of §5.3.
#[test]
fn a_conflict_names_the_start_of_the_term_or_the_end_of_the_log() {
    let log = log_of(&[1, 4, 4, 4, 5]);
    assert_eq!(log.conflict_at(Index(4)), Conflict { term: Some(Term(4)), index: Index(2) });
    assert_eq!(log.conflict_at(Index(9)), Conflict { term: None, index: Index(6) });
}

#[test]
fn a_search_by_term_stops_at_the_snapshot() {
    let mut log = log_of(&[1, 2, 4, 4, 6]);
    log.install(snapshot_at(slot(2, 2)));
    let found = [1, 3, 4, 9].map(|term| log.last_up_to(Term(term)));
    assert_eq!(found, [None, Some(slot(2, 2)), Some(slot(4, 4)), Some(slot(5, 6))]);
}

#[test]
fn a_batch_is_capped_by_entries_and_bytes_but_never_stalls() {
    assert_eq!(log_of(&[1; BATCH_ENTRIES + 1]).batch_from(Index(1)).len(), BATCH_ENTRIES);

    let mut log = Log::default();
    for size in [BATCH_BYTES / 2, BATCH_BYTES / 2, BATCH_BYTES + 1, 1] {
        log.push(Entry::command(Term(1), vec![0; size].into()));
    }
    assert_eq!([1, 3, 4, 5].map(|first| log.batch_from(Index(first)).len()), [2, 1, 1, 0]);
    assert_eq!([1, 3, 4].map(|first| log.fills_batch(Index(first))), [true, true, false]);
}

#[test]
fn entries_replaced_during_a_write_do_not_count_as_saved() {
    let mut log = log_of(&[1, 1, 1]);
    log.mark_taken();
    log.replace_from(Index(2), entries(&[2, 2]));
    log.mark_saved();
    assert_eq!(log.saved(), Index(1));
    assert!(log.has_changes());
    assert_eq!(log.mark_taken(), Index(2));
}
