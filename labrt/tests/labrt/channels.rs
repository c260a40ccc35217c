//! Channels of each capacity, their timeouts and their disconnection.

use labrt::channel::{
    self, RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
use labrt::sync::Arc;
use labrt::sync::atomic::AtomicBool;
use labrt::sync::atomic::Ordering::SeqCst;
use labrt::thread;
use labrt::time::{Duration, Instant};

use crate::support::*;

#[test]
fn an_unbounded_channel_keeps_order_and_outlives_its_senders() {
    on_both(|| {
        let (sender, receiver) = channel::unbounded();
        assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
        (0..100).for_each(|n| sender.send(n).unwrap());
        drop(sender);
        assert!(receiver.try_iter().eq(0..100));
        assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected));
        assert_eq!(receiver.recv(), Err(RecvError));
    });
}

#[test]
fn a_full_channel_takes_no_more_until_there_is_room() {
    on_both(|| {
        let (sender, receiver) = channel::bounded(2);
        (1..=2).for_each(|n| sender.send(n).unwrap());
        assert_eq!(sender.try_send(8), Err(TrySendError::Full(8)));
        assert_eq!(sender.send_timeout(9, ms(5)), Err(SendTimeoutError::Timeout(9)));
        thread::spawn(move || sender.send(3).unwrap());
        assert!(receiver.into_iter().eq(1..=3));
    });
}

#[test]
fn a_rendezvous_send_waits_for_the_receiver() {
    on_both(|| {
        let (sender, receiver) = channel::bounded(0);
        assert_eq!(sender.try_send(1), Err(TrySendError::Full(1)));
        assert_eq!(sender.send_timeout(2, ms(5)), Err(SendTimeoutError::Timeout(2)));
        let receiving = Arc::new(AtomicBool::new(false));
        let seen = receiving.clone();
        let sending = thread::spawn(move || (sender.send(3), seen.load(SeqCst)));
        thread::sleep(ms(20));
        receiving.store(true, SeqCst);
        assert_eq!(receiver.recv(), Ok(3));
        assert_eq!(sending.join().unwrap(), (Ok(()), true));
    });
}

#[test]
fn try_send_meets_a_waiting_receiver() {
    on_both(|| {
        let (sender, receiver) = channel::bounded(0);
        let receiving = thread::spawn(move || receiver.recv());
        wait_until(|| sender.try_send(7).is_ok());
        assert_eq!(receiving.join().unwrap(), Ok(7));
    });
}

#[test]
fn a_receive_times_out_unless_a_message_comes() {
    on_both(|| {
        let (sender, receiver) = channel::unbounded();
        let start = Instant::now();
        assert_eq!(receiver.recv_timeout(ms(110)), Err(RecvTimeoutError::Timeout));
        assert!(start.elapsed() >= ms(110));
        sender.send(1).unwrap();
        assert_eq!(receiver.recv_deadline(start), Ok(1));
        thread::spawn(move || sender.send(2));
        assert_eq!(receiver.recv_timeout(Duration::MAX), Ok(2));
        assert_eq!(receiver.recv_timeout(HOUR), Err(RecvTimeoutError::Disconnected));
    });
}

#[test]
fn a_blocked_sender_gets_its_message_back_when_the_receivers_go() {
    on_both(|| {
        for capacity in [0, 2] {
            let (sender, receiver) = channel::bounded(capacity);
            (0..capacity).for_each(|n| sender.send(n).unwrap());
            let sending = thread::spawn(move || sender.send(9));
            thread::sleep(ms(5));
            drop(receiver);
            assert_eq!(sending.join().unwrap(), Err(SendError(9)));
        }
    });
}

#[test]
fn unread_messages_go_with_the_last_receiver() {
    on_both(|| {
        let (requests, inbox) = channel::unbounded();
        let (reply_to, reply) = channel::bounded::<()>(1);
        requests.send(reply_to).unwrap();
        drop(inbox);
        assert_eq!(reply.recv(), Err(RecvError));
    });
}

#[test]
fn each_message_arrives_once_among_impatient_senders_and_receivers() {
    const MOMENT: Duration = Duration::from_micros(200);
    on_both(|| {
        for capacity in [0, 1, 4] {
            let (sender, receiver) = channel::bounded(capacity);
            for first in [0, 20, 40] {
                let sender = sender.clone();
                thread::spawn(move || {
                    (first..first + 20)
                        .for_each(|n| while sender.send_timeout(n, MOMENT).is_err() {});
                });
            }
            drop(sender);
            let drain = |receiver: channel::Receiver<i32>| {
                let attempts = std::iter::repeat_with(|| receiver.recv_timeout(MOMENT));
                let connected =
                    attempts.take_while(|it| *it != Err(RecvTimeoutError::Disconnected));
                connected.flatten().collect::<Vec<_>>()
            };
            let threads = [receiver.clone(), receiver].map(|it| thread::spawn(move || drain(it)));
            let mut received = threads.map(|thread| thread.join().unwrap()).concat();
            received.sort();
            assert!(received.into_iter().eq(0..60));
        }
    });
}
