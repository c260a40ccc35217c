//! Where a handout may be written.

use std::fs;
use std::path::Path;

use labcli::values::lab_name;
use labtrace::labs::LABS;
use tempfile::tempdir;

use super::support::{handout, read_tree, run};

#[track_caller]
fn assert_refused(dir: &Path, options: &[&str], reason: &str) {
    let output = run(dir, options);
    assert_eq!(output.status.code(), Some(2), "{output:?}");
    assert!(String::from_utf8_lossy(&output.stderr).contains(reason), "{output:?}");
}

#[test]
fn missing_parents_and_spaces_are_fine_and_lab_3_is_the_default() {
    let parent = tempdir().unwrap();
    let dir = parent.path().join("next year/raft lab");
    assert!(run(&dir, &[]).status.success());
    assert!(read_tree(&dir) == handout("3"));
}

#[test]
fn a_folder_that_is_not_empty_is_left_alone() {
    for name in ["Cargo.toml", ".hidden"] {
        let dir = tempdir().unwrap();
        fs::write(dir.path().join(name), "mine").unwrap();
        assert_refused(dir.path(), &[], "is not empty");
        assert_eq!(fs::read_dir(&dir).unwrap().count(), 1);
        assert_eq!(read_tree(dir.path())[name], "mine");
    }
}

#[test]
fn a_file_is_left_alone() {
    let dir = tempdir().unwrap();
    let file = dir.path().join("notes");
    fs::write(&file, "mine").unwrap();
    assert_refused(&file, &[], "is not a folder");
    assert_refused(&file.join("lab"), &[], "cannot create");
    assert_eq!(fs::read_to_string(file).unwrap(), "mine");
}

#[test]
fn an_unknown_lab_creates_nothing() {
    let parent = tempdir().unwrap();
    let dir = parent.path().join("lab");
    let labs = Vec::from_iter(LABS.iter().map(lab_name)).join(", ");
    assert_refused(&dir, &["--lab", "0"], &format!("possible values: {labs}"));
    assert!(!dir.exists());
}

#[test]
#[cfg(target_os = "linux")]
fn a_failure_halfway_leaves_the_folder_empty() {
    // Short paths in the handout fit under the limit of 4,096 bytes, and long ones do not.
    let parent = tempdir().unwrap();
    let mut dir = parent.path().to_owned();
    while dir.as_os_str().len() < 4070 {
        dir.push("abc");
    }
    assert_refused(&dir, &[], "cannot write");
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 0);
}
