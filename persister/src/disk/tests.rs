//! Syncs that fail or wait, and writes that fail. A stop ends the process, so it runs in a child.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Command, Output};
use std::sync::Barrier;
use std::{env, io, thread};

use crate::{Bytes, Draft, Persister};

const CHILD_FOLDER: &str = "PERSISTER_TEST_FOLDER";

/// The folder to write to, if this process is the child.
fn child_folder() -> Option<PathBuf> {
    env::var_os(CHILD_FOLDER).map(PathBuf::from)
}

/// Runs the current test again under `command`, expects a stop, and opens what it left.
fn stopped_child(mut command: Command, cause: &str) -> (Persister, usize) {
    let folder = tempfile::tempdir().unwrap();
    command.args(["--exact", thread::current().name().unwrap(), "--nocapture"]);
    let Output { status, stdout, stderr } =
        command.env(CHILD_FOLDER, folder.path()).output().unwrap();
    let stderr = String::from_utf8(stderr).unwrap();
    assert_eq!(status.code(), Some(1), "{stderr}");
    assert!(stderr.contains(cause) && stderr.contains(folder.path().to_str().unwrap()), "{stderr}");
    let acknowledged = String::from_utf8(stdout).unwrap().matches("acknowledged").count();
    (Persister::open(folder.path()).unwrap().reopen(), acknowledged)
}

fn with_sync(persister: Persister, sync: fn(&File) -> io::Result<()>) -> Persister {
    persister.disk.as_ref().unwrap().lock().sync = sync;
    persister
}

/// Fails once, as Linux does, so that a retry would succeed.
fn failing_once(folder: PathBuf) -> Persister {
    static FAILED: std::sync::OnceLock<()> = std::sync::OnceLock::new();
    let persister = Persister::open(folder).unwrap();
    persister.save_state_and_snapshot("old state", "old snapshot");
    with_sync(persister, |file| match FAILED.set(()) {
        Ok(()) => Err(io::Error::other("the disk is gone")),
        Err(()) => file.sync_data(),
    })
}

#[test]
fn a_failed_sync_of_a_record_stops_the_process() {
    if let Some(folder) = child_folder() {
        return failing_once(folder).append_state(b", more");
    }
    let (left, _) = stopped_child(Command::new(env::current_exe().unwrap()), "the disk is gone");
    assert!(left.read_state().starts_with(b"old state"));
}

#[test]
fn a_failed_sync_of_a_new_file_keeps_the_old_one() {
    if let Some(folder) = child_folder() {
        return failing_once(folder).save_state_and_snapshot("new state", "new snapshot");
    }
    let (left, _) = stopped_child(Command::new(env::current_exe().unwrap()), "cannot sync");
    assert_eq!([left.read_state(), left.read_snapshot()], ["old state", "old snapshot"]);
}

#[cfg(unix)]
#[test]
fn a_full_disk_stops_the_process_and_keeps_what_was_acknowledged() {
    if let Some(folder) = child_folder() {
        let persister = Persister::open(folder).unwrap();
        for number in 0..=u8::MAX {
            persister.append_state(&[number; 5000]);
            println!("acknowledged");
        }
        return;
    }
    let mut limited = Command::new("sh");
    limited.args(["-c", r#"trap '' XFSZ; ulimit -f 200; exec "$0" "$@""#]);
    limited.arg(env::current_exe().unwrap());
    let (left, acknowledged) = stopped_child(limited, "cannot write");
    let kept = left.state_size() / 5000;
    assert!(acknowledged > 0 && (acknowledged..=acknowledged + 1).contains(&kept));
    let expected: Vec<u8> = (0..kept).flat_map(|number| [number as u8; 5000]).collect();
    assert_eq!(left.read_state(), expected);
}

#[test]
fn a_read_during_a_sync_does_not_wait_and_sees_the_old_state() {
    static IN_SYNC: Barrier = Barrier::new(2);
    let folder = tempfile::tempdir().unwrap();
    let persister = with_sync(Persister::open(folder.path()).unwrap(), |file| {
        IN_SYNC.wait();
        IN_SYNC.wait();
        file.sync_data()
    });
    let during = thread::scope(|scope| {
        scope.spawn(|| persister.append_state(b"new"));
        IN_SYNC.wait();
        let during = (persister.state_size(), persister.read_state());
        IN_SYNC.wait();
        during
    });
    assert_eq!(during, (0, "".into()));
    assert_eq!(persister.read_state(), "new");
}

fn draft_of(persister: &Persister, snapshot: &Bytes, pieces: &[&str]) -> Draft {
    let mut draft = persister.draft(snapshot.clone());
    pieces.iter().for_each(|piece| draft.append_state(piece.as_bytes()));
    draft
}

#[test]
fn a_draft_is_not_written_again_and_saves_nothing_by_itself() {
    let folder = tempfile::tempdir().unwrap();
    let has_draft = || folder.path().join("persister.ahead").exists();
    let [first, second] = [1, 2].map(|byte| Bytes::from(vec![byte; 5 << 20]));
    let persister = Persister::open(folder.path()).unwrap();
    let draft = draft_of(&persister, &first, &["b", "", "c"]);
    persister.save_state_and_snapshot("a", second.clone());
    assert!(has_draft());
    // A draft keeps the `sync` that it was begun with.
    let persister = with_sync(persister, |_| panic!("the snapshot is written again"));
    draft.save();
    let persister = with_sync(persister, File::sync_data);
    let abandoned = draft_of(&persister, &second, &["x"]);
    persister.append_state(b"d");
    drop((persister, abandoned));
    assert!(!has_draft());

    let persister = Persister::open(folder.path()).unwrap();
    assert!(persister.read_state() == "bcd" && persister.read_snapshot() == first);
}

#[test]
fn drafts_that_overlap_are_each_saved_whole() {
    for order in [[0, 1], [1, 0]] {
        let folder = tempfile::tempdir().unwrap();
        let persister = Persister::open(folder.path()).unwrap();
        let contents: [(&str, &[&str]); 2] = [("first", &[]), ("second", &["a", "b"])];
        let mut drafts =
            contents.map(|(data, state)| Some(draft_of(&persister, &data.into(), state)));
        order.iter().for_each(|&next| drafts[next].take().unwrap().save());
        drop(persister);

        let (found, (snapshot, state)) =
            (Persister::open(folder.path()).unwrap(), contents[order[1]]);
        assert_eq!([found.read_snapshot(), found.read_state()], [snapshot, &state.concat()]);
    }
}

#[test]
fn a_draft_is_written_during_another_write() {
    let folder = tempfile::tempdir().unwrap();
    let persister = Persister::open(folder.path()).unwrap();
    let _writing = persister.disk.as_ref().unwrap().lock();
    let _draft = draft_of(&persister, &vec![1; 1 << 20].into(), &[&"s".repeat(1 << 20)]);
    assert!(folder.path().join("persister.ahead").metadata().unwrap().len() > 2 << 20);
}

#[cfg(unix)]
#[test]
fn a_replaced_file_is_cut_down_only_if_it_has_no_other_name() {
    let named = tempfile::NamedTempFile::new().unwrap();
    let sizes = [named.as_file(), &tempfile::tempfile().unwrap()].map(|file| {
        file.set_len(40 << 20).unwrap();
        super::next::free(file).unwrap();
        file.metadata().unwrap().len() >> 20
    });
    assert_eq!(sizes, [40, 8]);
}
