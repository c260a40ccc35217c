//! Code that goes around labrt is refused by the simulator, and runs on real threads.

use std::sync::Arc;

use labrt::FailureKind::{BlockedOutside, LeftSimulator};
use labrt::{FailureKind, Node, Runtime, channel, thread};

use crate::support::*;

#[track_caller]
fn assert_needs_real_threads(
    sim: Runtime,
    kind: FailureKind,
    phrases: &[&str],
    code: fn(ExpectedLine),
) {
    let failure = failure_of(&sim, kind, code);
    assert_says(&failure, &["thread 'worker' on n1", "LAB_RUNTIME=real"]);
    assert_says(&failure, phrases);
    let main =
        move || Node::new("n1").spawn("worker", move || code(ExpectedLine::default())).join();
    assert!(Runtime::real(1).run(main).unwrap().is_ok());
}

/// Finding the line means reading the debug information, which takes a while.
fn patient_sim() -> Runtime {
    Runtime::sim(1).patience(HOUR)
}

#[test]
fn std_thread_spawn() {
    let phrases = ["std::thread::spawn", "Use labrt::thread::spawn"];
    assert_needs_real_threads(patient_sim(), LeftSimulator, &phrases, |expected_line| {
        expected_line.is_next_line();
        std::thread::spawn(|| ()).join().unwrap();
    });
}

#[test]
fn std_thread_sleep() {
    let phrases = ["std::thread::sleep", "Use labrt::thread::sleep"];
    assert_needs_real_threads(patient_sim(), LeftSimulator, &phrases, |expected_line| {
        expected_line.is_next_line();
        std::thread::sleep(ms(1));
    });
}

#[test]
fn std_instant() {
    let phrases = ["std::time::Instant", "Use labrt::time::Instant"];
    assert_needs_real_threads(patient_sim(), LeftSimulator, &phrases, |expected_line| {
        expected_line.is_next_line();
        std::hint::black_box(std::time::Instant::now());
    });
}

#[test]
fn std_mutex_held_across_a_switch() {
    let phrases = ["std::sync::Mutex", "use labrt::sync"];
    let sim = Runtime::sim(1).patience(ms(200));
    assert_needs_real_threads(sim, BlockedOutside, &phrases, |expected_line| {
        let (mutex, (locked, is_locked)) =
            (Arc::new(std::sync::Mutex::new(())), channel::bounded(1));
        let theirs = mutex.clone();
        thread::spawn_named("holder", move || {
            let _held = theirs.lock().unwrap();
            locked.send(()).unwrap();
            thread::sleep(ms(20));
        });
        expected_line.is_next_line();
        is_locked.recv().unwrap();
        drop(mutex.lock().unwrap());
    });
}

#[test]
fn a_thread_with_no_node_may_read_the_wall_clock() {
    on_both(|| assert!(std::time::Instant::now() <= std::time::Instant::now()));
}
