//! `kvnode demo` plays to its end, and leaves nothing behind.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{KVNODE, Running, wait_until};

fn start_demo(temporary: &Path) -> Running {
    Running::start(Command::new(KVNODE).arg("demo").env("TMPDIR", temporary))
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// The nodes' lock files, which a node holds for as long as it lives.
fn wait_for_nodes(temporary: &Path) -> [File; 3] {
    let is_up = |folder: &PathBuf| folder.join("n2/node.json").exists();
    wait_until("the nodes are up", || entries(temporary).iter().any(is_up));
    let folder = &entries(temporary)[0];
    [0, 1, 2].map(|id| File::open(folder.join(format!("n{id}/persister.lock"))).unwrap())
}

#[test]
fn the_demo_shows_a_failover_and_cleans_up() {
    let temporary = tempfile::tempdir().unwrap();
    let ended = start_demo(temporary.path()).finish();
    assert_eq!(ended.code, Some(0), "{ended:?}");
    for expected in ["kill -9", "unreachable", "\"one two three\"", "Every write survived."] {
        assert!(ended.stdout.contains(expected), "no {expected} in {ended:?}");
    }
    assert!(entries(temporary.path()).is_empty());
}

#[test]
fn an_interrupted_demo_cleans_up() {
    let temporary = tempfile::tempdir().unwrap();
    let demo = start_demo(temporary.path());
    let locks = wait_for_nodes(temporary.path());
    let interrupt = format!("kill -INT {}", demo.child.id());
    assert!(Command::new("sh").args(["-c", &interrupt]).status().unwrap().success());
    demo.finish().assert_failed(1, "interrupted");
    assert!(entries(temporary.path()).is_empty());
    assert!(locks.iter().all(|lock| lock.try_lock().is_ok()), "a node is still running");
}

#[test]
fn the_nodes_do_not_outlive_a_killed_demo() {
    let temporary = tempfile::tempdir().unwrap();
    let mut demo = start_demo(temporary.path());
    let locks = wait_for_nodes(temporary.path());
    demo.child.kill().unwrap();
    wait_until("the nodes end", || locks.iter().all(|lock| lock.try_lock().is_ok()));
    assert_eq!(demo.finish().code, None);
}
