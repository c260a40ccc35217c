//! labrt's own `select!` and `RwLock`.

use labrt::sync::{Arc, RwLock};
use labrt::{channel, model, select, thread};

/// Rules out a select that sleeps through a message, or accepts one that it does not return.
/// Fails if a select can be claimed twice.
#[test]
fn a_select_accepts_one_message_from_two_rendezvous() {
    model::check(3, || {
        let ((to_left, left), (to_right, right)) = (channel::bounded(0), channel::bounded(0));
        let (offer_left, offer_right) = (to_left.clone(), to_right.clone());
        let patient = thread::spawn(move || offer_left.send(1).is_ok());
        let hasty = thread::spawn(move || offer_right.try_send(2).is_ok());

        let taken = select! {
            recv(left) -> message => message.unwrap(),
            recv(right) -> message => message.unwrap(),
        };
        drop((left, right));

        let accepted = (patient.join().unwrap(), hasty.join().unwrap());
        assert_eq!(accepted, (taken == 1, taken == 2));
    });
}

/// Rules out a reader or a writer that is left waiting. Fails if a reader leaves without a word.
#[test]
fn an_rwlock_lets_everyone_in() {
    model::check(3, || {
        let lock = Arc::new(RwLock::new(0));
        let writers =
            [lock.clone(), lock.clone()].map(|it| thread::spawn(move || *it.write() += 1));
        drop(lock.read());
        writers.into_iter().for_each(|writer| writer.join().unwrap());
        assert_eq!(*lock.read(), 2);
    });
}
