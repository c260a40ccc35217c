//! The persister against a crash.

use labrt::{model, thread};
use persister::Persister;

/// Rules out a restart that finds a trimmed log with the old snapshot, or the reverse. Fails if
/// `save_state_and_snapshot` or `reopen` takes the lock once for each half.
#[test]
fn a_crash_finds_state_and_snapshot_both_old_or_both_new() {
    model::check(4, || {
        let disk = Persister::new();
        disk.save_state_and_snapshot("old", "old");
        let old_handle = disk.clone();
        let writer = thread::spawn(move || old_handle.save_state_and_snapshot("new", "new"));

        let restarted = disk.reopen();
        let state = restarted.read_state();
        assert_eq!(state, restarted.read_snapshot(), "the crash tore the pair");

        writer.join().unwrap();
        assert_eq!(restarted.read_state(), state, "a write came through after the crash");
    });
}
