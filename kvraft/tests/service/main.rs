//! A server and its clerks, on a scripted Raft. All times are the simulator's.

mod fixture;

use std::sync::Arc;

use fixture::{Fixture, MOMENT};
use labapi::{Apply, Bytes, Clerk, Feature, Index, KvError, KvServer, NodeId, State, Term};
use labrt::thread::sleep;
use labrt::time::Duration;
use labrt::{Node, Runtime, channel};
use persister::Persister;

fn simulate(test: fn()) {
    for seed in 1..=20 {
        if let Err(failure) = Runtime::sim(seed).run(test) {
            panic!("seed {seed}: {failure}");
        }
    }
}

/// A snapshot in which "k" holds "v", its index, and the append that put it there.
fn example_snapshot() -> (Bytes, Index, Bytes) {
    let kv = Fixture::start(Persister::new(), Some(0)).unwrap();
    let done = kv.spawn(|clerk| clerk.append("k", "v"));
    kv.commit(kv.next_command());
    let append = kv.next_command();
    kv.commit(append.clone());
    kv.serve(&done).unwrap();
    let (index, data) = kv.raft.script.lock().snapshots.pop().unwrap();
    (data, index, append)
}

#[test]
fn a_clerk_reads_what_it_wrote() {
    simulate(|| {
        let value = Fixture::new().run(|clerk| {
            clerk.put("k", "a")?;
            clerk.append("k", "b")?;
            Ok::<_, KvError>((clerk.get("k")?, clerk.get("missing")?))
        });
        assert_eq!(value, Ok(("ab".into(), "".into())));
    });
}

#[test]
fn a_write_that_times_out_is_sent_again_unchanged_and_runs_once() {
    simulate(|| {
        let kv = Fixture::new();
        let done = kv.spawn(|clerk| clerk.append("k", "x"));
        kv.commit(kv.next_command());
        let (first, second) = (kv.next_command(), kv.next_command());
        assert_eq!(first, second);
        kv.commit(first);
        kv.commit(second);
        assert_eq!(kv.serve(&done), Ok(()));
        assert_eq!(kv.run(|clerk| clerk.get("k")).unwrap(), "x");
    });
}

#[test]
fn a_command_whose_slot_was_taken_is_retried_not_acknowledged() {
    simulate(|| {
        let (_, _, rival) = example_snapshot();
        let kv = Fixture::new();
        let done = kv.spawn(|clerk| clerk.get("k"));
        let lost = kv.next_command();
        kv.raft.script.lock().state = State::new(Term(3), true);
        kv.commit(rival);

        assert_eq!(kv.started.recv_timeout(2 * MOMENT).as_ref(), Ok(&lost));
        assert!(done.try_recv().is_err());
        kv.commit(lost);
        assert_eq!(kv.serve(&done).unwrap(), "v");
    });
}

#[test]
fn a_deposed_leader_sends_its_clerk_on_before_the_timeout() {
    simulate(|| {
        let kv = Fixture::new();
        let _done = kv.spawn(|clerk| clerk.get("k"));
        let command = kv.next_command();
        kv.raft.script.lock().state = State::new(Term(2), false);
        assert!(kv.started.recv_timeout(5 * MOMENT).is_err(), "a follower started a command");
        kv.raft.script.lock().state = State::new(Term(3), true);
        assert_eq!(kv.started.recv_timeout(10 * MOMENT), Ok(command));
    });
}

#[test]
fn only_a_clerk_with_no_recent_answer_reads_before_it_writes() {
    simulate(|| {
        let kv = Fixture::start(Persister::new(), Some(0)).unwrap();
        kv.run(|clerk| {
            clerk.put("k", "1").unwrap();
            clerk.put("k", "2").unwrap();
            clerk.put("k", "2").unwrap();
            sleep(Duration::from_secs(2));
            clerk.put("k", "3").unwrap();
        });
        assert_eq!(kv.raft.script.lock().snapshots.last().unwrap().0, Index(6));
    });
}

#[test]
fn a_handler_outwaits_a_slow_commit() {
    simulate(|| {
        let kv = Fixture::new();
        let _done = kv.spawn(|clerk| clerk.get("k"));
        kv.next_command();
        assert!(kv.started.recv_timeout(25 * MOMENT).is_err(), "the command was started again");
    });
}

#[test]
fn large_keys_and_values_are_accepted() {
    simulate(|| {
        let value = Fixture::new().run(|clerk| {
            let text = "x".repeat(20_000);
            clerk.put(&text, &text)?;
            clerk.append(&text, &text)?;
            clerk.get(&text)
        });
        assert_eq!(value.unwrap().len(), 40_000);
    });
}

#[test]
fn dropping_the_server_kills_it() {
    simulate(|| {
        let kv = Fixture::new();
        drop(kv.server);
        sleep(10 * MOMENT);
        assert_eq!(Arc::strong_count(&kv.raft), 1);
    });
}

#[test]
fn kill_ends_the_apply_thread_and_frees_raft() {
    simulate(|| {
        let node = Node::new("n0");
        let (built, fixture) = channel::bounded(1);
        node.spawn("boot", move || drop(built.send(Fixture::new())));
        let kv = fixture.recv().unwrap();
        let _done = kv.spawn(|clerk| clerk.get("k"));
        kv.next_command();

        kv.server.kill();
        assert!(kv.started.recv_timeout(10 * MOMENT).is_err(), "a dead server started a command");
        assert_eq!(node.thread_count(), 0);
        drop(kv.server);
        assert_eq!(Arc::strong_count(&kv.raft), 1);
    });
}

#[test]
fn a_restart_restores_values_and_sessions_and_ignores_a_repeated_snapshot() {
    simulate(|| {
        let (data, index, append) = example_snapshot();
        let persister = Persister::new();
        persister.save_state_and_snapshot("", data.clone());
        let kv = Fixture::start(persister, None).unwrap();
        kv.skip_to(index);
        kv.commit(append);
        kv.run(|clerk| clerk.append("k", "w")).unwrap();
        kv.apply.send(Apply::Snapshot { index, term: Term(1), data }).unwrap();
        assert_eq!(kv.run(|clerk| clerk.get("k")).unwrap(), "vw");
    });
}

#[test]
fn a_snapshot_is_installed_only_if_raft_agrees() {
    simulate(|| {
        let (data, index, _) = example_snapshot();
        for (accepts, next_after, value) in [(true, index, "v"), (false, Index(0), "")] {
            let kv = Fixture::new();
            kv.raft.script.lock().accepts_snapshots = accepts;
            kv.apply.send(Apply::Snapshot { index, term: Term(1), data: data.clone() }).unwrap();
            kv.skip_to(next_after);
            assert_eq!(kv.run(|clerk| clerk.get("k")).unwrap(), value);
        }
    });
}

#[test]
fn snapshots_wait_for_the_limit_and_for_progress() {
    simulate(|| {
        for (max, state_size, expected) in
            [(None, 5_000, 0..=0), (Some(1_000), 999, 0..=0), (Some(1_000), 1_000, 2..=5)]
        {
            let kv = Fixture::start(Persister::new(), max).unwrap();
            kv.persister.save_state(vec![0; state_size]);
            (0..100).for_each(|_| kv.commit_noop());
            sleep(Duration::from_secs(1));
            let snapshots = &kv.raft.script.lock().snapshots;
            assert!(expected.contains(&snapshots.len()), "{max:?}: {snapshots:?}");
            assert!(snapshots.last().is_none_or(|(index, _)| *index == Index(100)));
        }
    });
}

#[test]
fn spaced_snapshots_wait_for_a_log_in_proportion_to_the_last() {
    simulate(|| {
        let kv = Fixture::start_with(Persister::new(), |setup| {
            (setup.max_raft_state, setup.spaces_snapshots) = (Some(100), true);
        });
        let kv = kv.unwrap();
        let snapshots_with_state_of = |size| {
            kv.persister.save_state(vec![0; size]);
            kv.commit_noop();
            sleep(Duration::from_secs(1));
            kv.raft.script.lock().snapshots.len()
        };
        kv.run(|clerk| clerk.put("k", &"v".repeat(4000))).unwrap();
        assert_eq!([99, 100, 990, 1020].map(snapshots_with_state_of), [0, 1, 1, 2]);
    });
}

#[test]
fn a_full_store_refuses_only_what_would_grow_it() {
    simulate(|| {
        let kv = Fixture::start_with(Persister::new(), |setup| setup.max_store = Some(120));
        kv.unwrap().run(|clerk| {
            let (long, full) = ("v".repeat(100), Err(KvError::StoreFull(120)));
            clerk.put("a", &long).unwrap();
            assert_eq!([clerk.put("b", &long), clerk.append("a", &long)], [full.clone(), full]);
            assert_eq!([clerk.get("a"), clerk.get("b")], [Ok(long.clone()), Ok("".into())]);
            assert_eq!([clerk.put("a", ""), clerk.put("b", &long[20..])], [Ok(()), Ok(())]);
        });
    });
}

#[test]
fn a_write_that_has_filled_the_store_is_not_refused_when_it_comes_again() {
    simulate(|| {
        let kv = Fixture::start_with(Persister::new(), |setup| setup.max_store = Some(120));
        let kv = kv.unwrap();
        let done = kv.spawn(|clerk| clerk.append("k", &"v".repeat(100)));
        kv.commit(kv.next_command());
        let append = kv.next_command();
        // The clerk is sent away, and comes back once the write has been applied.
        kv.raft.script.lock().state = State::new(Term(2), false);
        sleep(10 * MOMENT);
        kv.commit(append);
        kv.raft.script.lock().state = State::new(Term(3), true);
        assert_eq!(kv.serve(&done), Ok(()));
        assert_eq!(kv.run(|clerk| clerk.get("k")).unwrap().len(), 100);
    });
}

#[test]
fn a_damaged_snapshot_prevents_a_start() {
    simulate(|| {
        let (data, ..) = example_snapshot();
        let persister = Persister::new();
        persister.save_state_and_snapshot("", data.slice(..data.len() - 1));
        let error = Fixture::start(persister, None).err().unwrap().to_string();
        assert!(error.contains("KV server 0 cannot start: the snapshot is damaged"), "{error}");
    });
}

#[test]
fn unreadable_bytes_from_raft_stop_the_server() {
    let (index, term, junk) = (Index(1), Term(1), Bytes::from("junk"));
    for (message, expected) in [
        (Apply::Command { index, term, command: junk.clone() }, "cannot read the command"),
        (Apply::Snapshot { index, term, data: junk }, "cannot install the snapshot"),
    ] {
        let outcome = Runtime::sim(1).run(move || {
            let kv = Fixture::new();
            kv.apply.send(message).unwrap();
            sleep(MOMENT);
        });
        let failure = outcome.unwrap_err().to_string();
        assert!(failure.contains(expected), "{failure}");
    }
}

#[test]
fn a_request_too_large_to_replicate_is_never_sent() {
    let outcome = Runtime::sim(1).run(|| {
        let kv = Fixture::new();
        let result = kv.clerk().put("k", &"x".repeat(labrpc::MAX_MESSAGE_SIZE - 100));
        assert!(matches!(result, Err(KvError::Rpc(labrpc::Error::TooLarge { .. }))), "{result:?}");
        assert!(kv.started.try_recv().is_err());
    });
    outcome.unwrap();
}

#[test]
fn a_server_of_another_protocol_is_an_error() {
    simulate(|| {
        let network = labrpc::Network::new();
        network.add_server(NodeId(0), labrpc::Server::new());
        let mut clerk = kvraft::Clerk::new(vec![network.client(NodeId(1), NodeId(0))]);
        assert!(matches!(clerk.get("k"), Err(KvError::Rpc(labrpc::Error::UnknownMethod { .. }))));
    });
}

#[test]
#[should_panic(expected = "a clerk needs at least one server")]
fn a_clerk_needs_a_server() {
    kvraft::Clerk::new(Vec::new());
}

/// The lab's tests would only say "not attempted".
#[test]
fn its_one_feature_is_read_index() {
    simulate(|| {
        let server = Fixture::new().server;
        assert!(server.supports(Feature::ReadIndex) && !server.supports(Feature::PreVote));
    });
}
