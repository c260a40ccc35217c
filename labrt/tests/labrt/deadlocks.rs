//! Deadlocks name each thread, what it waits for, and where.

use labrt::FailureKind::{Deadlock, Requested};
use labrt::sync::{Arc, Condvar, Mutex};
use labrt::{Node, Runtime, channel, thread};

use crate::support::*;

#[test]
fn every_thread_waits() {
    for runtime in runtimes() {
        let line = line!();
        let outcome = runtime.run(|| {
            Node::new("n1").spawn("applier", || Condvar::new().wait(&mut Mutex::new(()).lock()));
            channel::unbounded::<()>().1.recv()
        });
        let failure = outcome.unwrap_err();
        assert_eq!(failure.kind, Deadlock);
        let applier = format!("thread 'applier' on n1 waits at {}:{}", file!(), line + 2);
        let main = format!("thread 'main' waits at {}:{}", file!(), line + 3);
        assert_says(&failure, &["every thread waits", &applier, "condition variable", &main]);
    }
}

#[test]
fn two_locks_are_taken_in_opposite_orders() {
    for runtime in runtimes() {
        let failure = failure_of(&runtime, Deadlock, |expected_line| {
            let locks = Arc::new([Mutex::new(()), Mutex::new(())]);
            let (_first, theirs) = (locks[0].lock(), locks.clone());
            thread::spawn_named("ticker", move || drop((theirs[1].lock(), theirs[0].lock())));
            wait_until(|| locks[1].try_lock().is_none());
            expected_line.is_next_line();
            let _second = locks[1].lock();
        });
        let holders = ["held by thread 'ticker' on n1", "held by thread 'worker' on n1"];
        assert_says(&failure, &holders);
        assert_says(&failure, &["one fixed order"]);
    }
}

#[test]
fn a_thread_locks_what_it_holds() {
    for runtime in runtimes() {
        let failure = failure_of(&runtime, Deadlock, |expected_line| {
            let mutex = Mutex::new(());
            let _held = mutex.lock();
            expected_line.is_next_line();
            let _again = mutex.lock();
        });
        assert_says(&failure, &["thread 'worker' on n1", "a lock that it holds", "not reentrant"]);
    }
}

#[test]
fn a_rendezvous_send_holds_a_lock_that_the_receiver_needs() {
    for runtime in runtimes() {
        let failure = failure_of(&runtime, Deadlock, |expected_line| {
            let (state, (apply, applied)) = (Arc::new(Mutex::new(())), channel::bounded(0));
            let (_held, theirs) = (state.lock(), state.clone());
            thread::spawn_named("service", move || {
                applied.iter().for_each(|_| drop(theirs.lock()))
            });
            for index in 1..=2 {
                expected_line.is_next_line();
                apply.send(index).unwrap();
            }
        });
        let waits = ["on a channel to thread 'service' on n1", "held by thread 'worker' on n1"];
        assert_says(&failure, &waits);
        assert_says(&failure, &["Release the lock"]);
    }
}

#[test]
fn a_thread_sends_to_itself() {
    for runtime in runtimes() {
        let failure = failure_of(&runtime, Deadlock, |expected_line| {
            let (events, inbox) = channel::bounded(0);
            assert!(inbox.try_recv().is_err());
            expected_line.is_next_line();
            events.send(()).unwrap();
        });
        assert_says(&failure, &["thread 'worker' on n1", "cannot wait for itself"]);
    }
}

#[test]
fn another_failure_lists_the_threads_that_are_stuck_on_a_lock() {
    let outcome = Runtime::sim(1).run(|| {
        Node::new("n1").spawn("sleeper", || {
            let mutex = Arc::new(Mutex::new(()));
            let (_held, theirs) = (mutex.lock(), mutex.clone());
            thread::spawn_named("ticker", move || drop(theirs.lock()));
            thread::sleep(HOUR);
        });
        thread::sleep(ms(2000));
        labrt::fail("no leader");
    });
    let failure = outcome.unwrap_err();
    assert_eq!((failure.kind, failure.stuck_threads.len()), (Requested, 2));
    assert_says(&failure, &["no leader", "in sleep", "held by thread 'sleeper' on n1"]);
}
