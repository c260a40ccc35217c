//! Crashed nodes, and the destructors that run as their threads unwind.

use labrt::channel::{self, RecvError, TryRecvError};
use labrt::sync::atomic::AtomicU32;
use labrt::sync::atomic::Ordering::SeqCst;
use labrt::sync::{Arc, Condvar, Mutex};
use labrt::{Node, thread, without_preemption};

use crate::support::*;

/// Starts a thread that owns `owned` and sleeps. It is running by the time this returns.
fn hold_on(node: &Node, owned: impl Send + 'static) {
    let (started, start) = channel::bounded(1);
    node.spawn("owner", move || {
        let _owned = owned;
        started.send(()).unwrap();
        tick_for_ever();
    });
    start.recv().unwrap();
}

#[test]
fn a_crash_ends_every_kind_of_wait_and_frees_what_threads_own() {
    let waits: [fn(&Mutex<()>); 8] = [
        |held| drop(held.lock()),
        |_| thread::sleep(HOUR),
        |_| Condvar::new().wait(&mut Mutex::new(()).lock()),
        |_| channel::bounded(0).0.send(()).unwrap(),
        |_| channel::bounded(0).1.recv().unwrap(),
        |_| labrt::select! { recv(channel::bounded(0).1) -> message => message.unwrap() },
        |_| channel::never().recv().unwrap(),
        |_| thread::spawn(tick_for_ever).join().unwrap(),
    ];
    for runtime in runtimes() {
        let owners = runtime.run(move || {
            let (node, held) = (Node::new("n0"), Arc::new(Mutex::new(())));
            let _guard = held.lock();
            let threads = waits.map(|wait| {
                let held = held.clone();
                node.spawn("waiter", move || wait(&held))
            });
            thread::sleep(ms(20));
            crash_and_wait(&node);
            assert!(threads.into_iter().all(|thread| thread.join().is_err()));
            Arc::strong_count(&held)
        });
        assert_eq!(owners.unwrap(), 1);
    }
}

#[test]
fn a_simulated_thread_takes_no_step_after_its_crash() {
    on_sim(|| {
        let (node, steps) = (Node::new("n0"), Arc::new(AtomicU32::new(0)));
        let counter = steps.clone();
        node.spawn("counter", move || while counter.fetch_add(1, SeqCst) < u32::MAX {});
        thread::sleep(ms(1));
        let at_crash = without_preemption(|| {
            node.crash();
            steps.load(SeqCst)
        });
        wait_until(|| node.thread_count() == 0);
        assert_eq!(steps.load(SeqCst), at_crash);
    });
}

#[test]
fn a_crash_releases_locks_and_spares_other_nodes() {
    on_both(|| {
        let (node, mutex) = (Node::new("n0"), Arc::new(Mutex::new(7)));
        let (held, wanted) = (mutex.clone(), mutex.clone());
        node.spawn("holder", move || drop((held.lock(), tick_for_ever())));
        wait_until(|| mutex.try_lock().is_none());
        let bystander = Node::new("n1").spawn("bystander", move || *wanted.lock());
        node.crash();
        assert_eq!(bystander.join().unwrap(), 7);
    });
}

#[test]
fn a_crashed_node_starts_no_thread() {
    on_both(|| {
        let node = Node::new("n0");
        let (sender, receiver) = channel::unbounded();
        node.spawn_after(HOUR, "delayed", move || sender.send(()).unwrap());
        node.crash();
        assert!(node.has_crashed());
        assert!(node.spawn("late", || ()).join().is_err());
        assert_eq!(receiver.recv(), Err(RecvError));
    });
}

#[test]
fn a_node_that_crashes_itself_goes_no_further() {
    on_both(|| {
        let node = Node::new("n0");
        hold_on(&node, ());
        assert!(node.spawn("doomed", || Node::current().unwrap().crash()).join().is_err());
        wait_until(|| node.thread_count() == 0);
    });
}

#[test]
fn a_thread_that_crashes_its_node_without_preemption_stops_at_its_next_wait() {
    on_both(|| {
        let doomed = Node::new("n0").spawn("doomed", || {
            without_preemption(|| {
                Node::current().unwrap().crash();
                channel::unbounded::<()>().1.recv()
            })
        });
        assert!(doomed.join().is_err());
    });
}

#[test]
fn a_crashed_sender_takes_its_offer_back() {
    on_both(|| {
        let (node, (sender, receiver)) = (Node::new("n0"), channel::bounded(0));
        node.spawn("sender", move || sender.send(1));
        thread::sleep(ms(5));
        crash_and_wait(&node);
        assert_eq!(receiver.try_recv(), Err(TryRecvError::Disconnected));
    });
}

#[test]
fn a_message_handed_to_a_receiver_that_then_crashes_is_dropped() {
    on_both(|| {
        let (node, (requests, inbox)) = (Node::new("n0"), channel::bounded(0));
        node.spawn("receiver", move || drop(inbox.recv()));
        thread::sleep(ms(5));
        let (reply_to, reply) = channel::bounded::<()>(1);
        requests.send(reply_to).unwrap();
        node.crash();
        assert_eq!(reply.recv(), Err(RecvError));
    });
}

#[test]
fn destructors_may_wait_for_a_lock() {
    on_both(|| {
        let (node, cleaned) = (Node::new("n0"), Arc::new(Mutex::new(0)));
        for cleaned in [cleaned.clone(), cleaned.clone()] {
            hold_on(&node, on_drop(move || *cleaned.lock() += 1));
        }
        let guard = cleaned.lock();
        node.crash();
        thread::sleep(ms(120));
        drop(guard);
        wait_until(|| node.thread_count() == 0);
        assert_eq!(*cleaned.lock(), 2);
    });
}

#[test]
fn destructors_may_send_even_if_nobody_is_left_to_receive() {
    on_both(|| {
        let node = Node::new("n0");
        let ((heard, receiver), (unheard, _)) = (channel::bounded(0), channel::bounded(0));
        let say_goodbye = move || [unheard, heard].iter().for_each(|to| to.send("bye").unwrap());
        hold_on(&node, on_drop(say_goodbye));
        node.crash();
        assert_eq!(receiver.recv(), Ok("bye"));
    });
}

#[test]
fn destructors_may_join_a_thread_that_lives() {
    on_both(|| {
        let (node, (joined, result)) = (Node::new("n0"), channel::bounded(1));
        let survivor = thread::spawn(|| (thread::sleep(ms(20)), 5).1);
        hold_on(&node, on_drop(move || joined.send(survivor.join().unwrap()).unwrap()));
        node.crash();
        assert_eq!(result.recv(), Ok(5));
    });
}

#[test]
fn destructors_may_join_a_thread_that_crashed_with_them() {
    on_both(|| {
        let node = Node::new("n0");
        let sibling = node.spawn("sibling", tick_for_ever);
        hold_on(&node, on_drop(move || sibling.join().unwrap()));
        crash_and_wait(&node);
        assert_eq!(thread::spawn(|| 1).join().unwrap(), 1);
    });
}

#[test]
fn a_destructor_that_never_ends_does_not_hold_up_the_run() {
    on_both(|| {
        let never = || Condvar::new().wait(&mut Mutex::new(()).lock());
        let node = Node::new("n0");
        hold_on(&node, on_drop(never));
        node.crash();
        thread::sleep(ms(5));
        assert_eq!(node.thread_count(), 1);
    });
}

#[test]
fn a_crashed_thread_that_unwinds_into_its_own_lock_is_no_deadlock() {
    on_both(|| {
        let node = Node::new("n0");
        node.clone().spawn("writer", move || {
            let lock = Mutex::new(());
            let _writing = lock.lock();
            let _peer = on_drop(|| drop(lock.lock()));
            node.crash();
        });
        thread::sleep(ms(1200));
    });
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn a_destructor_that_panics_or_fails_ends_the_run_and_not_the_process() {
    let endings: [(fn(), _); 2] = [
        (|| panic!("while unwinding"), labrt::FailureKind::Panic),
        (|| labrt::fail("while unwinding"), labrt::FailureKind::Requested),
    ];
    for (ending, kind) in endings {
        for runtime in [labrt::Runtime::sim(1), labrt::Runtime::real(1)] {
            let outcome = runtime.run(move || {
                let node = Node::new("n0");
                hold_on(&node, on_drop(ending));
                node.crash();
                tick_for_ever();
            });
            let failure = outcome.unwrap_err();
            assert_eq!((failure.kind, failure.node.as_deref()), (kind, Some("n0")));
            assert_says(&failure, &["while unwinding"]);
        }
    }
}
