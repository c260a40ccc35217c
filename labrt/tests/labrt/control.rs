//! A node's own clock, pauses and stalls, and waiting for the rest to be idle.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use labrt::channel::{self, RecvTimeoutError};
use labrt::sync::{Condvar, Mutex};
use labrt::thread::{self, sleep, wait_until_idle};
use labrt::time::{Duration, Instant, since_start};
use labrt::{FailureKind, Node, Runtime};

use crate::support::*;

/// The simulator may stall a thread for up to a millisecond at any step.
#[track_caller]
fn assert_about(found: Duration, millis: u64) {
    assert!((ms(millis)..ms(millis + 20)).contains(&found), "{found:?}, and not {millis} ms");
}

/// Adds a thread to `node` that counts every 10 ms. Reading the count is no step.
fn start_counting(node: &Node) -> impl Fn() -> u32 + use<> {
    let count = Arc::new(AtomicU32::new(0));
    let theirs = count.clone();
    node.spawn("counter", move || {
        loop {
            sleep(ms(10));
            theirs.fetch_add(1, SeqCst);
        }
    });
    move || count.load(SeqCst)
}

#[test]
fn every_kind_of_wait_goes_by_its_nodes_clock() {
    const WAITS: [fn(Duration); 5] = [
        sleep,
        |time| _ = channel::after(time).recv().unwrap(),
        |time| _ = channel::tick(time).recv().unwrap(),
        |time| {
            assert_eq!(channel::never::<()>().recv_timeout(time), Err(RecvTimeoutError::Timeout))
        },
        |time| assert!(Condvar::new().wait_for(&mut Mutex::new(()).lock(), time).timed_out()),
    ];
    on_sim(|| {
        for (rate, true_millis) in [(0.25, 4000), (1.0, 1000), (4.0, 250)] {
            let node = Node::new("n0");
            node.set_clock_rate(rate);
            for wait in WAITS {
                let start = since_start();
                let waiter = node.spawn("waiter", move || {
                    let own_start = Instant::now();
                    wait(ms(1000));
                    (own_start.elapsed(), since_start())
                });
                let (own, end) = waiter.join().unwrap();
                assert_about(own, 1000);
                assert_about(end - start, true_millis);
            }
        }
    });
}

#[test]
fn a_new_rate_applies_to_what_is_left_of_a_wait() {
    on_sim(|| {
        for (rate, true_millis) in [(0.5, 1600), (3.0, 600)] {
            let (node, start) = (Node::new("n0"), Instant::now());
            let sleeper = node.spawn("sleeper", || sleep(ms(1000)));
            sleep(ms(400));
            node.set_clock_rate(rate);
            sleeper.join().unwrap();
            assert_about(start.elapsed() + ms(5), true_millis);
        }
    });
}

#[test]
fn a_stopped_clock_rings_no_timer_but_its_node_works() {
    on_sim(|| {
        let (node, other) = (Node::new("n0"), Node::new("n1"));
        node.set_clock_rate(0.0);
        let (count, others_count) = (start_counting(&node), start_counting(&other));
        let read = || node.spawn("reader", Instant::now).join().unwrap();
        let before = read();
        sleep(ms(1005));
        assert!(before < read() && read() < before + ms(1));
        assert_eq!((count(), others_count()), (0, 100));
        node.set_clock_rate(1.0);
        sleep(ms(25));
        assert_eq!(count(), 2);
    });
}

#[test]
fn a_rate_out_of_range_is_refused() {
    for rate in [-1.0, 1000.5, f64::NAN] {
        let outcome = Runtime::sim(1).run(move || Node::new("n0").set_clock_rate(rate));
        let failure = outcome.unwrap_err();
        assert_eq!(failure.kind, FailureKind::Panic);
        assert_says(&failure, &["from 0 to 1,000"]);
    }
}

#[test]
fn a_paused_node_does_nothing_while_its_clock_goes_on() {
    on_sim(|| {
        let (node, other) = (Node::new("n0"), Node::new("n1"));
        let (count, others_count) = (start_counting(&node), start_counting(&other));
        let (wake, woken) = channel::bounded(1);
        let listener = node.spawn("listener", move || {
            let start = Instant::now();
            woken.recv().map(|()| start.elapsed())
        });
        wait_until_idle();
        node.pause();
        wake.send(()).unwrap();
        let newcomer = node.spawn("newcomer", since_start);
        sleep(ms(1005));
        assert_eq!((count(), others_count()), (0, 100));

        node.resume();
        wait_until_idle();
        assert_eq!(count(), 1);
        assert_about(listener.join().unwrap().unwrap(), 1005);
        assert_about(newcomer.join().unwrap(), 1005);
    });
}

#[test]
fn a_watcher_holds_one_thread_at_the_access_that_it_picks() {
    on_sim(|| {
        for skipped in [0, 1, 7] {
            let (node, done) = (Node::new("n0"), Arc::new(AtomicU32::new(0)));
            let mut seen = 0..;
            node.watch(move |access| access.name == Some("worker") && seen.next() == Some(skipped));
            let theirs = done.clone();
            node.spawn("worker", move || {
                let lock = labrt::sync::Mutex::new(());
                for _ in 0..10 {
                    // The clock is not shared, so a watcher does not see it read.
                    Instant::now();
                    drop(lock.lock());
                    theirs.fetch_add(1, SeqCst);
                }
            });
            wait_until_idle();
            let count = start_counting(&node);
            sleep(ms(105));
            assert_eq!((done.load(SeqCst), count()), (skipped, 10));
            node.resume();
            wait_until_idle();
            assert_eq!(done.load(SeqCst), 10);
        }
    });
}

#[test]
fn watched_threads_take_their_turns_in_order_until_unwatched() {
    on_sim(|| {
        let node = Node::new("n0");
        let is_in_order = || {
            let (sender, receiver) = channel::unbounded();
            for number in 0..8 {
                let sender = sender.clone();
                node.spawn("worker", move || (0..20).for_each(|_| sender.send(number).unwrap()));
            }
            drop(sender);
            receiver.iter().collect::<Vec<_>>().is_sorted()
        };
        node.watch(|_| false);
        assert!(is_in_order());
        node.unwatch();
        assert!(!is_in_order());
    });
}

#[test]
fn a_crash_unwinds_a_node_however_it_is_hindered() {
    on_sim(|| {
        let hindrances: [fn(&Node); 3] =
            [Node::pause, |node| node.watch(|_| true), |node| node.set_clock_rate(0.0)];
        for hinder in hindrances {
            let (node, (done, unwound)) = (Node::new("n0"), channel::bounded(1));
            node.spawn("worker", move || {
                let _farewell = on_drop(|| done.send(()).unwrap());
                loop {
                    sleep(ms(10));
                    drop(labrt::sync::Mutex::new(()).lock());
                }
            });
            wait_until_idle();
            hinder(&node);
            sleep(ms(50));
            crash_and_wait(&node);
            assert_eq!(unwound.try_recv(), Ok(()));
        }
    });
}

#[test]
fn waiting_until_idle_outlasts_a_chain_of_work_but_no_timer() {
    on_sim(|| {
        let (first, mut last) = channel::bounded(1);
        for _ in 0..100 {
            let (next, output) = channel::bounded(1);
            let input = std::mem::replace(&mut last, output);
            thread::spawn(move || next.send(input.recv().unwrap() + 1));
        }
        let timer = channel::after(ms(1000));
        thread::spawn(|| sleep(ms(1000)));
        first.send(0).unwrap();
        wait_until_idle();
        assert_eq!(last.try_recv(), Ok(100));
        assert!(timer.try_recv().is_err());
    });
}

#[test]
fn several_threads_may_wait_until_idle_and_one_may_crash_meanwhile() {
    on_sim(|| {
        let node = Node::new("n0");
        node.spawn("doomed", || (0..3).for_each(|_| wait_until_idle()));
        let others = [(); 2].map(|()| thread::spawn(wait_until_idle));
        crash_and_wait(&node);
        wait_until_idle();
        others.into_iter().for_each(|other| other.join().unwrap());
    });
}

#[test]
fn real_threads_cannot_be_controlled() {
    pass_on([Runtime::real(1).time_limit(HOUR / 6)], || {
        let node = Node::new("n0");
        node.set_clock_rate(0.0);
        node.watch(|_| true);
        node.pause();
        node.spawn("sleeper", || sleep(ms(1))).join().unwrap();
        thread::spawn(|| {
            loop {
                thread::yield_now();
            }
        });
        wait_until_idle();
    });
}
