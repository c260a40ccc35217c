//! Panics, loops and runaways end the run with a message for the code's author.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use labrt::FailureKind::{EndlessLoop, Panic, Requested, Spin, ThreadExplosion, TimeLimit};
use labrt::sync::atomic::AtomicBool;
use labrt::time::Duration;
use labrt::{Node, Runtime, channel, thread};

use crate::support::*;

#[test]
fn a_panic_on_a_thread_that_nobody_joins() {
    for runtime in runtimes() {
        let failure = failure_of(&runtime, Panic, |expected_line| {
            expected_line.is_next_line();
            panic!("index 7 is past the log");
        });
        assert_says(&failure, &["thread 'worker' on n1 panicked", "index 7 is past the log"]);
    }
}

#[test]
fn a_panic_on_an_unnamed_thread_says_where_it_was_spawned() {
    for runtime in runtimes() {
        let failure = failure_of(&runtime, Panic, |expected_line| {
            let body = || panic!("the first cause");
            expected_line.is_next_line();
            thread::spawn(body).join().expect("a consequence");
        });
        assert_says(&failure, &["the thread spawned at", "the first cause"]);
    }
}

#[test]
fn the_main_thread_panics_or_fails() {
    for runtime in runtimes() {
        let failure = runtime.run(|| panic!("oops")).unwrap_err();
        assert_eq!((failure.kind, &failure.node), (Panic, &None));
        assert_says(&failure, &["thread 'main' panicked", file!(), "oops"]);
        let failure = runtime.run(|| labrt::fail("two leaders")).unwrap_err();
        assert_eq!((failure.kind, failure.message.as_str()), (Requested, "two leaders"));
    }
}

#[test]
fn a_spin_on_an_atomic() {
    let failure = failure_of(&Runtime::sim(1), Spin, |expected_line| {
        let done = AtomicBool::new(false);
        expected_line.is_next_line();
        while !done.load(SeqCst) {}
    });
    assert_says(&failure, &["thread 'worker' on n1 is spinning", "Condvar", "sleep"]);
}

#[test]
fn a_spin_on_a_timeout_of_zero() {
    let failure = failure_of(&Runtime::sim(1), Spin, |expected_line| {
        let (_sender, receiver) = channel::unbounded::<()>();
        expected_line.is_next_line();
        while receiver.recv_timeout(Duration::ZERO).is_err() {}
    });
    assert_says(&failure, &["thread 'worker' on n1 is spinning"]);
}

#[test]
fn a_loop_that_never_calls_labrt() {
    let released = Arc::new(std::sync::atomic::AtomicBool::new(false));
    let release = on_drop(|| released.store(true, SeqCst));
    let (theirs, (alive, ended)) = (released.clone(), std::sync::mpsc::channel::<()>());
    let failure =
        failure_of(&Runtime::sim(1).patience(ms(200)), EndlessLoop, move |expected_line| {
            thread::spawn(move || (tick_for_ever(), alive));
            // Another thread takes steps meanwhile, and must not get the blame.
            expected_line.is_next_line();
            thread::sleep(ms(25));
            while !theirs.load(SeqCst) {
                std::hint::spin_loop();
            }
        });
    assert_says(&failure, &["endless loop: thread 'worker' on n1", "Check the loop's condition"]);

    drop(release);
    assert!(ended.recv().is_err(), "once the loop ends, so does the failed run");
}

#[test]
fn a_busy_wait_still_works_on_real_threads() {
    pass_on([Runtime::real(1).patience(ms(1))], || {
        let done = Arc::new(std::sync::atomic::AtomicBool::new(false));
        let theirs = done.clone();
        let waiter = Node::new("n1").spawn("worker", move || {
            while !theirs.load(SeqCst) {
                std::hint::spin_loop();
            }
        });
        thread::sleep(ms(20));
        done.store(true, SeqCst);
        assert!(waiter.join().is_ok());
    });
}

#[test]
fn threads_pile_up() {
    for runtime in [Runtime::sim(1), Runtime::real(1)] {
        let failure = failure_of(&runtime, ThreadExplosion, |expected_line| {
            loop {
                expected_line.is_next_line();
                thread::spawn_named("heartbeat", || thread::sleep(HOUR));
            }
        });
        assert_says(&failure, &["too many threads", "'heartbeat' on n1", "Let each thread end"]);
    }
}

#[test]
fn the_time_limit_passes() {
    for runtime in runtimes() {
        let failure = runtime.time_limit(ms(50)).run(tick_for_ever).unwrap_err();
        assert_eq!((failure.kind, failure.time), (TimeLimit, ms(50)));
        assert_says(&failure, &["passed its limit of 50ms"]);
    }
}

#[test]
fn the_time_limit_says_where_each_thread_waits() {
    let line = line!();
    let main = || Node::new("n1").spawn("worker", || thread::sleep(2 * HOUR)).join().is_ok();
    let failure = Runtime::sim(1).time_limit(HOUR).run(main).unwrap_err();
    let worker = format!("thread 'worker' on n1 waits at {}:{}", file!(), line + 1);
    assert_says(&failure, &[&worker, "in sleep", "for the end of thread 'worker'"]);
}
