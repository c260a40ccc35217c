//! Spawning, joining, sleeping and the clock.

use labrt::sync::Arc;
use labrt::time::{self, Duration, Instant};
use labrt::{Backend, Node, Runtime, channel, thread};

use crate::support::*;

#[test]
fn join_returns_each_threads_result() {
    on_both(|| {
        let threads: Vec<_> = (0..5).map(|n| thread::spawn(move || n * n)).collect();
        let squares: Vec<_> = threads.into_iter().map(|thread| thread.join().unwrap()).collect();
        assert_eq!(squares, [0, 1, 4, 9, 16]);
    });
}

#[test]
fn threads_inherit_their_node_and_back_end() {
    for runtime in runtimes() {
        let seen = runtime.run(|| {
            assert!(Node::current().is_none());
            let look = || (Node::current().unwrap().name().to_owned(), Backend::current());
            Node::new("n4").spawn("parent", move || thread::spawn(look).join().unwrap()).join()
        });
        assert_eq!(seen.unwrap().unwrap(), ("n4".to_owned(), runtime.backend()));
    }
}

#[test]
fn threads_work_outside_any_run() {
    assert_eq!(thread::spawn(Backend::current).join().unwrap(), Backend::Real);
}

#[test]
fn sleep_lasts_at_least_as_long_as_asked() {
    on_both(|| {
        let start = Instant::now();
        thread::sleep(ms(120));
        assert!(start.elapsed() >= ms(120));
        assert!(time::since_start() >= ms(120));
    });
}

#[test]
fn the_virtual_clock_jumps_from_timer_to_timer() {
    on_sim(|| {
        let (woke, order) = channel::unbounded();
        for hours in [3, 1, 2] {
            let woke = woke.clone();
            thread::spawn(move || {
                thread::sleep(hours * HOUR);
                woke.send(time::since_start().as_secs()).unwrap();
            });
        }
        assert_eq!(order.iter().take(3).collect::<Vec<_>>(), [3600, 7200, 10800]);
    });
}

#[test]
fn a_delayed_thread_starts_after_its_delay() {
    on_both(|| {
        let (started, when) = channel::bounded(1);
        let start = Instant::now();
        Node::new("n0").spawn_after(ms(30), "late", move || started.send(Instant::now()).unwrap());
        assert!(when.recv().unwrap() - start >= ms(30));
    });
}

#[test]
fn a_loop_that_watches_the_clock_sees_it_move() {
    on_both(|| {
        let deadline = Instant::now() + ms(2);
        while Instant::now() < deadline {}
        assert!(time::since_start() >= ms(2));
    });
}

#[test]
fn instants_add_and_subtract() {
    on_both(|| {
        let now = Instant::now();
        let (earlier, mut later) = (now - HOUR, now + HOUR);
        assert_eq!(later - earlier, 2 * HOUR);
        assert_eq!(earlier.duration_since(later), Duration::ZERO);
        assert_eq!(earlier.checked_duration_since(later), None);
        later -= HOUR;
        assert_eq!(later, now);
    });
}

#[test]
fn the_end_of_a_run_stops_and_frees_the_other_threads() {
    for runtime in runtimes() {
        let owned = Arc::new(());
        let (asleep, unstarted) = (owned.clone(), owned.clone());
        let outcome = runtime.run(move || {
            thread::spawn(move || (thread::sleep(Duration::MAX), asleep));
            Node::new("n0").spawn_after(Duration::MAX, "never", move || panic!("{unstarted:?}"));
            thread::sleep(ms(5));
        });
        assert!(outcome.is_ok(), "{outcome:?}");
        wait_until(|| Arc::strong_count(&owned) == 1);
    }
}

#[test]
fn no_simulated_thread_sees_what_main_drops_as_it_returns() {
    on_sim(|| {
        let (_sender, receiver) = channel::unbounded::<()>();
        thread::spawn(move || receiver.recv().unwrap());
        thread::sleep(ms(5));
    });
}

#[test]
fn threads_that_end_do_not_count_towards_the_limit() {
    let sum =
        Runtime::sim(1).run(|| (0..30_000).map(|_| thread::spawn(|| 1).join().unwrap()).sum());
    assert_eq!(sum.ok(), Some(30_000));
}
