//! The lock for many readers or one writer.

use labrt::FailureKind::Deadlock;
use labrt::sync::{Arc, RwLock};
use labrt::{Node, thread};

use crate::locks::on_four_threads;
use crate::support::*;

#[test]
fn readers_share_and_a_writer_is_alone() {
    on_both(|| {
        let mut lock = RwLock::from(1);
        let readers = (lock.read(), lock.try_read().unwrap());
        assert!(lock.try_write().is_none());
        assert_eq!(format!("{lock:?} {readers:?}"), "RwLock { data: 1 } (1, 1)");
        drop(readers);
        let mut writer = lock.try_write().unwrap();
        *writer = 2;
        assert!(lock.try_read().is_none() && lock.try_write().is_none());
        assert_eq!(format!("{lock:?} {writer:?}"), "RwLock { data: <locked> } 2");
        drop(writer);
        *lock.get_mut() += 1;
        assert_eq!(lock.into_inner(), 3);
    });
}

#[test]
fn a_static_lock_serves_one_run_after_another() {
    static RUNS: RwLock<usize> = RwLock::new(0);
    on_both(|| *RUNS.write() += 1);
    assert_eq!(*RUNS.read(), runtimes().count());
}

#[test]
fn no_reader_sees_half_a_write() {
    on_both(|| {
        let pair = on_four_threads(RwLock::new((0, 0)), |pair| {
            for _ in 0..20 {
                let mut writer = pair.write();
                writer.0 += 1;
                thread::yield_now();
                writer.1 += 1;
                drop(writer);
                let reader = pair.read();
                thread::yield_now();
                assert_eq!(reader.0, reader.1);
            }
        });
        assert_eq!(*pair.read(), (80, 80));
    });
}

#[test]
fn a_waiting_writer_goes_before_later_readers() {
    on_both(|| {
        let lock = Arc::new(RwLock::new(0));
        let (first, writer, reader) = (lock.read(), lock.clone(), lock.clone());
        thread::spawn(move || *writer.write() = 1);
        wait_until(|| lock.try_read().is_none());
        let late = thread::spawn(move || *reader.read());
        thread::sleep(ms(250));
        drop(first);
        assert_eq!(late.join().unwrap(), 1);
    });
}

#[test]
fn a_crash_releases_guards_and_a_waiting_writer_s_place() {
    on_both(|| {
        let (node, lock) = (Node::new("n0"), Arc::new(RwLock::new(7)));
        let (reader, writer, bystander) = (lock.clone(), lock.clone(), lock.clone());
        let ours = lock.read();
        node.spawn("reader", move || drop((reader.read(), tick_for_ever())));
        thread::sleep(ms(5));
        node.spawn("writer", move || *writer.write() = 8);
        wait_until(|| lock.try_read().is_none());
        let bystander = thread::spawn(move || *bystander.read());
        crash_and_wait(&node);
        assert_eq!(bystander.join().unwrap(), 7);
        drop(ours);
        assert!(lock.try_write().is_some());
    });
}

#[test]
fn reading_again_behind_a_writer_is_a_deadlock() {
    for runtime in runtimes() {
        let failure = failure_of(&runtime, Deadlock, |expected_line| {
            let lock = Arc::new(RwLock::new(()));
            let (_first, theirs) = (lock.read(), lock.clone());
            thread::spawn_named("applier", move || drop(theirs.write()));
            wait_until(|| lock.try_read().is_none());
            expected_line.is_next_line();
            let _again = lock.read();
        });
        let reader = "to read an RwLock again, behind the writer thread 'applier' on n1";
        let writer = "to write to an RwLock, behind thread 'worker' on n1";
        assert_says(&failure, &[reader, writer, "instead of reading again"]);
    }
}

#[test]
fn writing_while_reading_is_a_deadlock() {
    for runtime in runtimes() {
        let failure = failure_of(&runtime, Deadlock, |expected_line| {
            let lock = RwLock::new(());
            let _reading = lock.read();
            expected_line.is_next_line();
            let _writing = lock.write();
        });
        assert_says(&failure, &["an RwLock that it holds", "An RwLock is not reentrant"]);
    }
}
