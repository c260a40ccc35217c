//! `kvnode demo` plays to its end, and leaves nothing behind.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::support::{KVNODE, Running, signal, wait_until};

fn start_demo(temporary: &Path) -> Running {
    Running::start(Command::new(KVNODE).arg("demo").env("TMPDIR", temporary))
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

/// A demo that SIGSTOP holds in its first scene, so that it cannot end before a test acts.
struct Held {
    demo: Running,
    /// The nodes' lock files, which a node holds for as long as it lives.
    locks: [File; 3],
    temporary: TempDir,
}

impl Held {
    fn start() -> Held {
        let mut held = None;
        wait_until("a demo is held in its first scene", || {
            held = Held::try_start();
            held.is_some()
        });
        held.unwrap()
    }

    /// `None` if this thread was kept waiting until the scene was over.
    fn try_start() -> Option<Held> {
        let temporary = tempfile::tempdir().unwrap();
        let mut demo = start_demo(temporary.path());
        let is_up = |folder: &PathBuf| folder.join("n2/node.json").exists();
        wait_until("the nodes are up", || {
            demo.has_ended() || entries(temporary.path()).iter().any(is_up)
        });
        if !demo.has_ended() {
            signal(demo.child.id(), "STOP");
            if !demo.printed().contains("kill -9") {
                let folder = &entries(temporary.path())[0];
                let lock = |id| File::open(folder.join(format!("n{id}/persister.lock"))).unwrap();
                let locks = [0, 1, 2].map(lock);
                assert!(locks.iter().all(|lock| lock.try_lock().is_err()), "a node is not running");
                return Some(Held { demo, locks, temporary });
            }
            signal(demo.child.id(), "CONT");
        }
        let ended = demo.finish();
        assert_eq!(ended.code, Some(0), "{ended:?}");
        None
    }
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
    let Held { demo, locks, temporary } = Held::start();
    signal(demo.child.id(), "INT");
    signal(demo.child.id(), "CONT");
    demo.finish().assert_failed(1, "interrupted");
    assert!(entries(temporary.path()).is_empty());
    assert!(locks.iter().all(|lock| lock.try_lock().is_ok()), "a node is still running");
}

#[test]
fn the_nodes_do_not_outlive_a_killed_demo() {
    let Held { mut demo, locks, temporary: _kept } = Held::start();
    demo.child.kill().unwrap();
    wait_until("the nodes end", || locks.iter().all(|lock| lock.try_lock().is_ok()));
    assert_eq!(demo.finish().code, None);
}
