use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use labapi::rpc::Entry;
use labapi::{NodeId, Term};
use labrt::rand::{RngExt, SeedableRng, Xoshiro256PlusPlus};
use persister::Phase;

use super::*;

/// A journal of version 1. Every later build must open these very bytes.
const VERSION_1: &[&[u8]] = &[
    b"RAFT\x01",
    // A snapshot up to index 2, term 1.
    b"\x08\x00\x00\x00\xb7\xfc\xd9\x3c",
    b"\x02\x02\x01\xfc\xfb\xd2\x93\xa3",
    // Term 1, no vote.
    b"\x03\x00\x00\x00\x53\xe8\x5a\xe6",
    b"\x00\x01\x00",
    // From index 3: a no-op and "a", in term 1.
    b"\x09\x00\x00\x00\x5f\xa8\xee\xb9",
    b"\x01\x03\x02\x01\x00\x01\x01\x01\x61",
    // Term 300, a vote for n2.
    b"\x06\x00\x00\x00\x33\xea\x15\x92",
    b"\x00\xfb\x2c\x01\x01\x02",
    // From index 4: "b", in term 2.
    b"\x07\x00\x00\x00\xe5\x2c\x86\x8c",
    b"\x01\x04\x01\x02\x01\x01\x62",
];

fn simulate(test: fn()) {
    labrt::Runtime::sim(1).run(test).unwrap();
}

fn open(state: &[u8], snapshot: &[u8]) -> Result<Saved, OpenError> {
    let persister = Persister::new();
    persister.save_state_and_snapshot(state.to_vec(), snapshot.to_vec());
    Storage::open(persister).map(|(_, saved)| saved)
}

fn save(storage: &mut Storage, state: &Saved, first_changed: Index) {
    let staged = storage.stage(Unsaved { vote: state.vote, log: &state.log, first_changed });
    storage.write(staged);
}

fn contents(state: &Saved) -> (Vote, &Snapshot, &[Entry]) {
    (state.vote, state.log.snapshot(), state.log.entries_from(Index(1)))
}

#[test]
fn version_one_always_opens() {
    simulate(|| {
        let saved = open(&VERSION_1.concat(), b"state").unwrap();
        let vote = Vote { term: Term(300), voted_for: Some(NodeId(2)) };
        let last = Slot { index: Index(2), term: Term(1) };
        let entries = [Entry::noop(Term(1)), Entry::command(Term(2), "b".into())];
        assert_eq!(
            contents(&saved),
            (vote, &Snapshot { last, data: "state".into(), membership: None }, &entries[..])
        );
    });
}

#[test]
fn version_one_with_memberships_always_opens() {
    const JOURNAL: [&[u8]; 4] = [
        b"RAFT\x01",
        b"\x05\x00\x00\x00\x07\x74\x90\x32\x03\x02\x00\x01\x00",
        b"\x08\x00\x00\x00\xb7\xfc\xd9\x3c\x02\x02\x01\xfc\xfb\xd2\x93\xa3",
        b"\x0a\x00\x00\x00\x81\x3f\x8f\xe3\x01\x03\x01\x01\x02\x01\x01\x02\x00\x01",
    ];
    simulate(|| {
        let saved = open(&JOURNAL.concat(), b"state").unwrap();
        let old = Membership::of([NodeId(0), NodeId(1)].into());
        let joint = Membership { voters: [NodeId(1)].into(), outgoing: old.voters.clone() };
        assert_eq!(saved.log.snapshot().membership, Some(old));
        assert_eq!(saved.log.entries_from(Index(3)), [Entry::membership(Term(1), joint)]);
    });
}

#[test]
fn a_change_to_any_one_byte_is_an_error() {
    simulate(|| {
        let intact = VERSION_1.concat();
        for position in 0..intact.len() {
            for flip in 1..=u8::MAX {
                let mut state = intact.clone();
                state[position] ^= flip;
                assert!(open(&state, b"state").is_err(), "byte {position} ^ {flip:#x}");
            }
        }
    });
}

#[test]
fn each_kind_of_damage_has_its_own_error() {
    simulate(|| {
        let error = |state: &[u8], snapshot: &[u8]| open(state, snapshot).unwrap_err();
        let intact = VERSION_1.concat();
        assert_eq!(error(b"term=1", b""), OpenError::NotRaftState);
        assert_eq!(error(b"RAFT\x02", b""), OpenError::UnknownVersion(2));
        assert_eq!(error(b"", b"state"), OpenError::SnapshotWithoutState);
        assert_eq!(error(&intact, b"stale"), OpenError::SnapshotMismatch);
        assert_eq!(error(&intact, b""), OpenError::SnapshotMismatch);
        assert_eq!(
            error(&intact[..10], b"state").to_string(),
            "the saved state is damaged: the record at byte 5 runs past the end"
        );

        let mut gap = format::header();
        format::write(&mut gap, &Record::Entries { first: Index(2), entries: Cow::Borrowed(&[]) });
        assert!(matches!(error(&gap, b""), OpenError::Damaged { offset: 5, .. }));
    });
}

#[test]
fn any_sequence_of_changes_reads_back() {
    simulate(|| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let persister = Persister::new();
        let (mut storage, mut state) = Storage::open(persister.clone()).unwrap();
        for step in 0..2_000 {
            let term = state.vote.term;
            let mut first_changed = state.log.last_index() + 1;
            let index = Index(rng.random_range(state.log.first_index().0..=first_changed.0));
            match rng.random_range(0..100) {
                0 => {
                    let last = Slot { index, term: state.log.term_at(index).unwrap_or(term) };
                    state.log.install(Snapshot {
                        last,
                        data: format!("{step}").into(),
                        membership: None,
                    });
                }
                1..40 => state.vote = Vote { term: term.next(), voted_for: Some(NodeId(step % 3)) },
                40..50 => {
                    state.log.replace_from(index, [Entry::noop(term)]);
                    first_changed = index;
                }
                _ => _ = state.log.push(Entry::command(term, format!("{step}").into())),
            }
            save(&mut storage, &state, first_changed);

            let (reopened, read_back) = Storage::open(persister.clone()).unwrap();
            assert_eq!(contents(&read_back), contents(&state), "after step {step}");
            if step % 50 == 0 {
                storage = reopened;
            }
        }
    });
}

#[test]
fn an_entry_costs_the_same_however_long_the_log_is() {
    simulate(|| {
        let largest = Arc::new(AtomicUsize::new(0));
        let seen = largest.clone();
        let persister = Persister::new().observed(move |write| {
            if write.phase == Phase::After {
                seen.fetch_max(write.size, Ordering::Relaxed);
            }
        });
        let (mut storage, mut state) = Storage::open(persister).unwrap();
        for _ in 0..5_000 {
            let slot = state.log.push(Entry::command(Term(1), "ten bytes!".into()));
            save(&mut storage, &state, slot.index);
        }
        assert!(largest.load(Ordering::Relaxed) <= 40, "the largest write was {largest:?} bytes");
    });
}

#[test]
fn endless_votes_and_overwrites_do_not_grow_the_journal() {
    simulate(|| {
        let persister = Persister::new();
        let (mut storage, mut state) = Storage::open(persister.clone()).unwrap();
        for term in (1..1_000).map(Term) {
            state.vote = Vote { term, voted_for: Some(NodeId(0)) };
            state.log.replace_from(Index(1), [Entry::noop(term)]);
            save(&mut storage, &state, Index(1));
            assert!(persister.state_size() < 2 * SLACK, "in term {term}");
        }
    });
}

#[test]
fn a_prepared_journal_is_finished_with_what_came_later_unless_its_snapshot_was_overtaken() {
    simulate(|| {
        for (prepared_at, compacted_at) in [(2, 2), (2, 3), (3, 2)] {
            let persister = Persister::new();
            let (mut storage, mut state) = Storage::open(persister.clone()).unwrap();
            (0..6).for_each(|n| _ = state.log.push(Entry::command(Term(1), vec![n].into())));
            save(&mut storage, &state, Index(1));
            let snapshot = |index| {
                let last = Slot { index: Index(index), term: Term(1) };
                Snapshot { last, data: format!("{index}").into(), membership: None }
            };
            let mut journal = Prepared::new(&persister, snapshot(prepared_at));
            journal.add(&state.log.entries_from(journal.next)[..2]);
            storage.keep_prepared(journal);

            state.vote.term = Term(2);
            state.log.replace_from(Index(6), [Entry::noop(Term(2))]);
            save(&mut storage, &state, Index(6));
            state.log.install(snapshot(compacted_at));
            let unsaved = Unsaved { vote: state.vote, log: &state.log, first_changed: Index(7) };
            let staged = storage.stage(unsaved);
            assert_eq!(matches!(staged, Staged::Prepared(_)), prepared_at == compacted_at);
            storage.write(staged);
            assert_eq!(contents(&Storage::open(persister).unwrap().1), contents(&state));
        }
    });
}
