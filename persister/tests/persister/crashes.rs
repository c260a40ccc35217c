//! What a restarted node finds.

use labrt::{Node, thread};
use persister::{Persister, Phase};

use crate::{LATENCY, contents, on_both, outcomes};

#[test]
fn a_crash_at_a_write_leaves_both_halves_old_or_both_new() {
    on_both(|| {
        for (phase, survivor) in [(Phase::Before, "old"), (Phase::After, "new")] {
            let storage = Persister::new();
            storage.save_state_and_snapshot("old", "old");
            let doomed = storage.observed(move |write| {
                if write.phase == phase {
                    Node::current().unwrap().crash();
                }
            });
            let write = move || doomed.save_state_and_snapshot("new", "new");
            assert!(Node::new("n0").spawn("writer", write).join().is_err());
            assert_eq!(contents(&storage.reopen()), [survivor; 2]);
        }
    });
}

#[test]
fn reopening_amid_writes_never_tears_the_pair() {
    on_both(|| {
        let storage = Persister::new();
        let theirs = storage.clone();
        thread::spawn(move || {
            (0..200).for_each(|n| theirs.save_state_and_snapshot(vec![n], vec![n]))
        });
        for _ in 0..200 {
            let [state, snapshot] = contents(&storage.reopen());
            assert_eq!(state, snapshot);
        }
    });
}

#[test]
fn an_old_handles_writes_go_nowhere() {
    on_both(|| {
        let old = Persister::new();
        old.save_state_and_snapshot("state", "snapshot");
        let new = old.reopen();
        old.append_state(b"late");
        old.save_state("late");
        old.save_state_and_snapshot("late", "late");
        assert_eq!(contents(&new), ["state", "snapshot"]);
    });
}

#[test]
fn a_crash_during_a_slow_write_keeps_all_of_it_or_none() {
    let survivors = outcomes(|| {
        let (storage, node) = (Persister::new(), Node::new("n0"));
        storage.save_state_and_snapshot("old", "old");
        storage.set_latency(LATENCY);
        let theirs = storage.clone();
        let writer = node.spawn("writer", move || theirs.save_state_and_snapshot("new", "new"));
        thread::sleep(LATENCY / 2);
        node.crash();
        assert!(writer.join().is_err());
        thread::sleep(LATENCY);
        contents(&storage.reopen())
    });
    assert_eq!(survivors, [["new"; 2], ["old"; 2]]);
}
