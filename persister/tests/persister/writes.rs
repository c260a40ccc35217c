//! What each write changes, and what an observer learns of it.

use labrt::time::{Duration, Instant};
use labrt::{channel, thread};
use persister::Phase::{After, Before};
use persister::{Persister, WriteKind};

use crate::{LATENCY, contents, on_both, outcomes};

#[test]
fn each_write_changes_only_its_part() {
    on_both(|| {
        let persister = Persister::new();
        assert_eq!(contents(&persister), ["", ""]);
        persister.append_state(b"log");
        assert_eq!(contents(&persister), ["log", ""]);
        persister.save_state_and_snapshot("tail", "head");
        assert_eq!(contents(&persister), ["tail", "head"]);
        persister.save_state("a");
        persister.append_state(b"b");
        assert_eq!(contents(&persister), ["ab", "head"]);
        assert_eq!((persister.state_size(), persister.snapshot_size()), (2, 4));
        persister.save_state_and_snapshot("", "");
        assert_eq!(contents(&persister), ["", ""]);
    });
}

#[test]
fn clones_share_the_storage_and_reads_do_not() {
    on_both(|| {
        let persister = Persister::new();
        persister.save_state("a");
        let (read, clone) = (persister.read_state(), persister.clone());
        clone.append_state(b"b");
        assert_eq!([read, persister.read_state()], ["a", "ab"]);
    });
}

#[test]
fn an_observer_sees_both_sides_of_each_write_through_its_handle() {
    on_both(|| {
        let (plain, (seen, sights)) = (Persister::new(), channel::unbounded());
        let storage = plain.clone();
        let observed = plain.observed(move |write| {
            seen.send((write.kind, write.size, write.phase, storage.state_size())).unwrap();
        });
        observed.save_state("abc");
        observed.append_state(b"de");
        observed.save_state_and_snapshot("f", "ghi");
        observed.reopen().save_state("unseen");
        plain.save_state("unseen");
        let expected = [
            (WriteKind::State, 3, Before, 0),
            (WriteKind::State, 3, After, 3),
            (WriteKind::Append, 2, Before, 3),
            (WriteKind::Append, 2, After, 5),
            (WriteKind::StateAndSnapshot, 4, Before, 5),
            (WriteKind::StateAndSnapshot, 4, After, 1),
        ];
        assert_eq!(Vec::from_iter(sights.try_iter()), expected);
    });
}

#[test]
fn every_write_through_every_handle_takes_the_latency() {
    on_both(|| {
        let storage = Persister::new();
        let (clone, observed) = (storage.clone(), storage.observed(drop));
        storage.set_latency(Duration::from_millis(5));
        let start = Instant::now();
        storage.save_state_and_snapshot("", "snapshot");
        clone.save_state("a");
        observed.append_state(b"b");
        assert!(start.elapsed() >= Duration::from_millis(15));
        assert_eq!(contents(&storage), ["ab", "snapshot"]);
    });
}

#[test]
fn only_writes_to_slow_storage_wait() {
    let waits = outcomes(|| {
        let (storage, start) = (Persister::new(), Instant::now());
        storage.set_latency(LATENCY);
        let theirs = storage.clone();
        thread::spawn(move || theirs.save_state("under way"));
        thread::wait_until_idle();
        storage.read_state();
        storage.reopen().save_state("reopened");
        storage.set_latency(Duration::ZERO);
        storage.save_state("fast again");
        start.elapsed() > LATENCY / 10
    });
    assert_eq!(waits, [false]);
}

#[test]
fn slow_writes_that_overlap_land_in_either_order() {
    let survivors = outcomes(|| {
        let storage = Persister::new();
        storage.set_latency(LATENCY);
        let theirs = storage.clone();
        thread::spawn(move || theirs.save_state("first"));
        thread::sleep(LATENCY / 10);
        storage.save_state("second");
        storage.read_state()
    });
    assert_eq!(survivors, ["first", "second"]);
}
