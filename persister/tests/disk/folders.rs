//! Creating, locking and finding the files of a folder.

use std::path::Path;
use std::process::Command;
use std::{env, fs, thread};

use persister::{OpenError, Persister};

use crate::{Folder, contents};

#[test]
fn missing_parents_are_created() {
    let folder = Folder::new();
    Persister::open(folder.file("a/b")).unwrap().save_state("state");
    assert_eq!(Persister::open(folder.file("a/b")).unwrap().read_state(), "state");
}

#[test]
fn other_files_are_left_alone_and_are_not_folders() {
    let folder = Folder::new();
    fs::write(folder.file("node.json"), "{}").unwrap();
    folder.open().unwrap().save_state_and_snapshot("state", "snapshot");
    let error = Persister::open(folder.file("node.json")).unwrap_err();
    assert!(error.to_string().contains("node.json"), "{error}");
    assert_eq!(fs::read(folder.file("node.json")).unwrap(), b"{}");
}

#[test]
fn the_lock_lasts_until_the_last_clone_and_a_copy_stays_in_memory() {
    let folder = Folder::new();
    let first = folder.open().unwrap();
    let (last, copy) = (first.observed(|_| ()), first.reopen());
    drop(first);
    assert!(matches!(folder.open(), Err(OpenError::Locked { .. })));
    last.save_state("on disk");
    copy.save_state("in memory");
    drop(last);
    assert_eq!(folder.open().unwrap().read_state(), "on disk");
}

#[test]
fn the_lock_keeps_another_process_out() {
    const CHILD_FOLDER: &str = "PERSISTER_TEST_FOLDER";
    if let Some(path) = env::var_os(CHILD_FOLDER) {
        return println!("{}", Persister::open(path).unwrap_err());
    }
    let folder = Folder::new();
    let _held = folder.open().unwrap();
    let mut child = Command::new(env::current_exe().unwrap());
    child.args(["--exact", thread::current().name().unwrap(), "--nocapture"]);
    let output = child.env(CHILD_FOLDER, folder.0.path()).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("persister.lock is locked"));
}

#[test]
fn a_lost_data_file_is_never_an_empty_start() {
    let folder = Folder::new();
    drop(folder.open().unwrap());
    fs::remove_file(folder.data_path()).unwrap();
    assert!(matches!(folder.open(), Err(OpenError::Missing { .. })));
    assert!(!folder.data_path().exists());
}

#[test]
fn a_crash_during_the_first_creation_is_recovered() {
    let finished = Folder::new();
    drop(finished.open().unwrap());
    let empty = finished.records();
    for (name, bytes) in [("persister.new", &empty[..20]), ("persister.data", &empty[..])] {
        let folder = Folder::new();
        fs::write(folder.file("persister.lock"), "").unwrap();
        fs::write(folder.file(name), bytes).unwrap();
        assert_eq!(contents(&folder.open().unwrap()), ["", ""]);
        fs::remove_file(folder.data_path()).unwrap();
        assert!(matches!(folder.open(), Err(OpenError::Missing { .. })));
    }
}

#[test]
fn a_crash_while_the_file_is_replaced_keeps_the_old_pair() {
    let (folder, other) = (Folder::new(), Folder::new());
    folder.open().unwrap().save_state_and_snapshot("old", "older");
    other.open().unwrap().save_state_and_snapshot("new", vec![1; 1000]);
    let new = other.records();
    for cut in [0, 500, new.len()] {
        fs::write(folder.file("persister.new"), &new[..cut]).unwrap();
        assert_eq!(contents(&folder.open().unwrap()), ["old", "older"]);
    }
}

/// Never regenerate the fixture: it stands for the folders that users already have.
#[test]
fn a_folder_of_version_1_opens() {
    let folder = Folder::new();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1");
    for name in ["persister.data", "persister.lock"] {
        fs::write(folder.file(name), fs::read(fixture.join(name)).unwrap()).unwrap();
    }
    let stored = folder.records();
    let persister = folder.open().unwrap();
    assert_eq!(persister.read_state(), [&b"second"[..], &[0; 1024], b"end"].concat());
    assert_eq!(persister.read_snapshot(), "snapshot");

    // The same writes give the same bytes, for as long as this build writes version 1.
    let fresh = Folder::new();
    let persister = fresh.open().unwrap();
    persister.save_state_and_snapshot("first", "snapshot");
    persister.append_state(b", more");
    persister.save_state("second");
    persister.append_state(&[0; 1024]);
    persister.append_state(b"end");
    assert_eq!(fresh.records(), stored);
}

#[test]
fn a_folder_that_should_have_data_is_not_made_anew() {
    let folder = Folder::new();
    for opened in [Persister::open_existing(folder.file("")), Persister::open_copy(folder.file(""))]
    {
        assert!(matches!(opened, Err(OpenError::Missing { .. })), "{opened:?}");
    }
    assert_eq!(fs::read_dir(folder.file("")).unwrap().count(), 0);
}

#[test]
fn a_copy_needs_an_unused_folder_and_never_writes_to_it() {
    let folder = Folder::new();
    let persister = folder.open().unwrap();
    persister.save_state_and_snapshot("state", "snapshot");
    assert!(matches!(Persister::open_copy(folder.file("")), Err(OpenError::Locked { .. })));
    drop(persister);
    let copy = Persister::open_copy(folder.file("")).unwrap();
    assert_eq!(contents(&copy), ["state", "snapshot"]);
    copy.save_state("only in memory");
    let reopened = Persister::open_existing(folder.file("")).unwrap();
    assert_eq!(contents(&reopened), ["state", "snapshot"]);
}
