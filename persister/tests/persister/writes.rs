//! What each write changes, and what an observer learns of it.

use labrt::channel;
use persister::Phase::{After, Before};
use persister::{Persister, WriteKind};

use crate::{contents, on_both};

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
