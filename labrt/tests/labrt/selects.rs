//! `select!`: its syntax, its choice of arm, and its meetings with senders.

use std::collections::BTreeSet;

use labrt::FailureKind::{Deadlock, Panic, Spin};
use labrt::channel::{self, Receiver, RecvError, TrySendError};
use labrt::sync::{Arc, Mutex};
use labrt::time::{Duration, Instant};
use labrt::{Node, Runtime, select, thread, without_preemption};

use crate::support::*;

/// A channel that holds `messages`, and whose sender is gone.
fn holding<T>(messages: impl IntoIterator<Item = T>) -> Receiver<T> {
    let (sender, receiver) = channel::unbounded();
    messages.into_iter().for_each(|message| sender.send(message).unwrap());
    receiver
}

fn either<T>(left: &Receiver<T>, right: &Receiver<T>) -> Result<T, RecvError> {
    select! {
        recv(left) -> message => message,
        recv(right) -> message => message,
    }
}

#[test]
fn the_arm_of_the_channel_that_speaks_runs() {
    on_both(|| {
        for capacity in [0, 1] {
            let (_silent, numbers) = channel::bounded::<u8>(capacity);
            let (say, words) = channel::bounded(capacity);
            thread::spawn(move || (thread::sleep(ms(5)), say.send("hello")));
            let heard = channel::select! {
                recv(numbers) -> number => panic!("{number:?} came from nowhere"),
                recv(&words) -> word => word,
                default(HOUR) => panic!("the wait outlasted the message")
            };
            assert_eq!(heard, Ok("hello"));
        }
    });
}

#[test]
fn the_default_runs_only_if_nothing_is_ready() {
    on_both(|| {
        let (sender, receiver) = channel::unbounded();
        let poll = |timeout| {
            select! {
                default(timeout) => None,
                recv(receiver) -> message => message.ok(),
            }
        };
        let start = Instant::now();
        assert_eq!(poll(ms(110)), None);
        assert!(start.elapsed() >= ms(110));
        assert_eq!(select! { recv(receiver) -> _ => 1, default => 2 }, 2);
        (7..=8).for_each(|n| sender.send(n).unwrap());
        assert_eq!(select! { recv(receiver) -> n => n.unwrap(), default => 2 }, 7);
        assert_eq!(poll(Duration::ZERO), Some(8));
        assert_eq!(select! { default(ms(1)) => 3 }, 3);
    });
}

#[test]
fn arms_can_leave_loops_and_functions_and_replace_their_receivers() {
    fn sum_of_odds(mut numbers: Receiver<u32>) -> Result<u32, RecvError> {
        let (mut sum, mut alarm) = (0, channel::never());
        loop {
            select! {
                recv(numbers) -> number => {
                    match number? {
                        0 => (numbers, alarm) = (channel::never(), channel::after(ms(1))),
                        99 => return Ok(99),
                        even if even % 2 == 0 => continue,
                        odd => sum += odd,
                    }
                }
                recv(alarm) -> _ => {
                    break;
                },
            }
        }
        Ok(sum)
    }
    on_both(|| {
        assert_eq!(sum_of_odds(holding([1, 2, 3, 0, 5])), Ok(4));
        assert_eq!(sum_of_odds(holding([1, 99])), Ok(99));
        assert_eq!(sum_of_odds(holding([1])), Err(RecvError));
    });
}

#[test]
fn the_seed_picks_evenly_among_ready_arms() {
    let picks = || -> Vec<u8> {
        let (a, b, c) = (holding([0; 300]), holding([1; 300]), channel::tick(Duration::ZERO));
        let pick = |_| {
            select! {
                recv(a) -> n => n.unwrap(),
                recv(channel::never::<()>()) -> _ => unreachable!(),
                recv(b) -> n => n.unwrap(),
                recv(c) -> _ => 2,
            }
        };
        (0..300).map(pick).collect()
    };
    let runs: Vec<_> = runtimes().map(|runtime| runtime.run(picks).unwrap()).collect();
    assert_eq!(runs[0], Runtime::sim(0).run(picks).unwrap());
    assert_eq!(runs.iter().collect::<BTreeSet<_>>().len(), runs.len());
    for arm in 0..3 {
        assert!(runs.iter().all(|run| run.contains(&arm)));
        let share = runs.concat().iter().filter(|pick| **pick == arm).count() / runs.len();
        assert!((90..110).contains(&share), "arm {arm} ran {share} times in 300");
    }
}

#[test]
fn a_disconnection_ends_the_wait() {
    on_both(|| {
        let ((_silent, left), (sender, right)) = (channel::bounded::<()>(0), channel::bounded(0));
        thread::spawn(move || (thread::sleep(ms(5)), drop(sender)));
        assert_eq!(either(&left, &right), Err(RecvError));
    });
}

#[test]
fn a_select_is_room_for_one_try_send_in_all() {
    on_both(|| {
        let ((to_left, left), (to_right, right)) = (channel::bounded(0), channel::bounded(0));
        let _kept = (left.clone(), right.clone());
        let selecting = thread::spawn(move || either(&left, &right));
        wait_until(|| to_right.try_send(1).is_ok());
        assert_eq!(to_left.try_send(2), Err(TrySendError::Full(2)));
        assert_eq!(to_right.try_send(3), Err(TrySendError::Full(3)));
        assert_eq!(selecting.join().unwrap(), Ok(1));
        assert_eq!(to_right.try_send(4), Err(TrySendError::Full(4)));
    });
}

#[test]
fn a_message_that_was_handed_over_wins_against_one_that_can_wait() {
    on_sim(|| {
        let ((buffered, left), (direct, right)) = (channel::unbounded(), channel::bounded(0));
        let selecting = thread::spawn(move || either(&left, &right));
        thread::sleep(ms(5));
        without_preemption(|| {
            buffered.send(1).unwrap();
            direct.try_send(2).unwrap();
        });
        assert_eq!(selecting.join().unwrap(), Ok(2));
    });
}

#[test]
fn each_message_arrives_once_among_impatient_selects() {
    const MOMENT: Duration = Duration::from_micros(200);
    on_both(|| {
        for capacity in [0, 1] {
            let ((to_left, left), (to_right, right)) =
                (channel::bounded(0), channel::bounded(capacity));
            let (report, reports) = channel::unbounded();
            for (first, to) in [(0, &to_left), (15, &to_left), (30, &to_right), (45, &to_right)] {
                let to = to.clone();
                thread::spawn(move || {
                    for n in first..first + 15 {
                        while to.try_send(n).is_err() && to.send_timeout(n, MOMENT).is_err() {}
                    }
                });
            }
            let receivers = [(); 2].map(|()| {
                let (left, right, report) = (left.clone(), right.clone(), report.clone());
                thread::spawn(move || -> Result<(), RecvError> {
                    loop {
                        select! {
                            recv(left) -> n => report.send(n?).unwrap(),
                            recv(right) -> n => report.send(n?).unwrap(),
                            default(MOMENT) => {}
                        }
                    }
                })
            });
            let mut received: Vec<_> = reports.iter().take(60).collect();
            drop((to_left, to_right, report));
            assert!(receivers.into_iter().all(|thread| thread.join().unwrap().is_err()));
            received.extend(reports);
            received.sort();
            assert!(received.into_iter().eq(0..60));
        }
    });
}

#[test]
fn an_inspector_sees_what_a_select_takes_and_nothing_else() {
    on_both(|| {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let inspected = |receiver: Receiver<u8>| {
            let seen = seen.clone();
            receiver.inspect(move |n| seen.lock().push(*n))
        };
        let first = either(&inspected(holding([1])), &inspected(holding([2]))).unwrap();
        let (sender, receiver) = channel::bounded(0);
        thread::spawn(move || (thread::sleep(ms(5)), sender.send(3)));
        assert_eq!(either(&inspected(receiver), &channel::never()), Ok(3));
        assert_eq!(*seen.lock(), [first, 3]);
    });
}

#[test]
fn a_crashed_select_leaves_no_room_behind() {
    on_both(|| {
        let (node, (sender, receiver)) = (Node::new("n0"), channel::bounded(0));
        let theirs = receiver.clone();
        node.spawn("selecting", move || either(&theirs, &theirs));
        thread::sleep(ms(5));
        crash_and_wait(&node);
        assert_eq!(sender.try_send(1), Err(TrySendError::Full(1)));
    });
}

#[test]
fn a_message_handed_to_a_select_that_then_crashes_goes_to_another() {
    on_sim(|| {
        let (node, (sender, receiver)) = (Node::new("n0"), channel::bounded(0));
        let theirs = receiver.clone();
        node.spawn("doomed", move || either(&theirs, &channel::never()));
        thread::sleep(ms(5));
        let survivor = thread::spawn(move || either(&receiver, &channel::never()));
        thread::sleep(ms(5));
        without_preemption(|| {
            sender.try_send(1).unwrap();
            node.crash();
        });
        assert_eq!(survivor.join().unwrap(), Ok(1));
    });
}

#[test]
fn a_crashed_select_does_not_see_its_own_node_hang_up() {
    on_both(|| {
        let (node, (sender, receiver)) = (Node::new("n0"), channel::unbounded::<()>());
        node.spawn("sender", move || (tick_for_ever(), sender));
        node.spawn("selecting", move || either(&receiver, &channel::never()).unwrap());
        thread::sleep(ms(5));
        crash_and_wait(&node);
    });
}

#[test]
fn a_deadlock_names_every_arm() {
    for runtime in runtimes() {
        let line = line!();
        let outcome = runtime.run(|| {
            let (votes, (_sender, stop)) = (channel::unbounded::<u8>(), channel::bounded(0));
            select! {
                recv(votes.1) -> _ => {}
                recv(stop) -> signal => signal.unwrap(),
                recv(channel::never::<u8>()) -> _ => {}
            }
        });
        let failure = outcome.unwrap_err();
        assert_eq!(failure.kind, Deadlock);
        let place = format!("thread 'main' waits at {}:{}", file!(), line + 3);
        let arms = "in a select! on recv(votes.1), recv(stop), recv(channel::never::<u8>())";
        assert_says(&failure, &[&place, arms]);
    }
}

#[test]
fn a_loop_around_a_default_is_a_spin() {
    failure_of(&Runtime::sim(1), Spin, |expected_line| {
        let (_sender, receiver) = channel::unbounded::<()>();
        expected_line.is_next_line();
        while select! { recv(receiver) -> _ => false, default => true } {}
    });
}

#[test]
fn a_simulated_select_refuses_to_wait_for_a_real_channel() {
    let (_sender, outside) = channel::unbounded::<()>();
    let failure = failure_of(&Runtime::sim(1), Panic, move |expected_line| {
        expected_line.is_next_line();
        select! { recv(outside) -> _ => {} }
    });
    assert_says(&failure, &["made on another back end"]);
}
