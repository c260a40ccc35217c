//! Receivers whose messages come from the clock.

use labrt::channel::{self, RecvTimeoutError, TryRecvError};
use labrt::time::{Duration, Instant};
use labrt::{Node, thread};

use crate::support::*;

#[test]
fn after_delivers_once_and_stays_connected() {
    on_both(|| {
        let start = Instant::now();
        let timer = channel::after(ms(120));
        let due = timer.recv().unwrap();
        assert!(start + ms(120) <= due && due <= Instant::now());
        assert_eq!(timer.try_recv(), Err(TryRecvError::Empty));
        assert_eq!(timer.recv_timeout(ms(5)), Err(RecvTimeoutError::Timeout));
    });
}

#[test]
fn a_timer_is_not_ready_early() {
    on_both(|| {
        for timer in [channel::after(HOUR), channel::tick(Duration::MAX), channel::never()] {
            assert_eq!(timer.try_recv(), Err(TryRecvError::Empty));
            assert_eq!(timer.recv_timeout(ms(5)), Err(RecvTimeoutError::Timeout));
        }
        assert!(channel::after(Duration::ZERO).try_recv().is_ok());
    });
}

#[test]
fn clones_of_a_ticker_share_its_ticks() {
    on_both(|| {
        let ticker = channel::tick(ms(5));
        let listen = |it: channel::Receiver<_>| thread::spawn(move || it.iter().take(4).collect());
        let threads = [ticker.clone(), ticker].map(listen);
        let mut ticks = threads.map(|thread| -> Vec<Instant> { thread.join().unwrap() }).concat();
        ticks.sort();
        assert!(ticks.windows(2).all(|pair| pair[1] - pair[0] >= ms(5)), "{ticks:?}");
    });
}

#[test]
fn ticks_do_not_pile_up() {
    on_sim(|| {
        let ticker = channel::tick(ms(100));
        thread::sleep(ms(1000));
        assert_eq!(ticker.try_iter().count(), 1);
    });
}

#[test]
fn timers_take_no_threads() {
    on_both(|| {
        let owner = Node::new("n0").spawn("owner", || {
            let _timers = [channel::after(HOUR), channel::tick(HOUR)];
            Node::current().unwrap().thread_count()
        });
        assert_eq!(owner.join().unwrap(), 1);
    });
}
