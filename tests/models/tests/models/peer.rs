//! Races among the threads of one Raft peer and those that call it.

use labapi::rpc::{AppendEntries, Entry, InstallSnapshot, RequestVote};
use labapi::{Apply, Bytes, Index, NodeId, Raft, Term};
use labrt::time::Duration;
use labrt::{channel, model, thread};
use persister::{Persister, Phase};

use crate::member::Member;

const PREEMPTIONS: usize = 3;
const TERM: Term = Term(1);

/// Rules out a lost wake-up: the sender finds no work, `start` adds some and notifies nobody, and
/// then the sender sleeps. Fails if `wait_until` unlocks between its check and its wait.
#[test]
fn start_always_wakes_the_sender() {
    model::check(PREEMPTIONS, || {
        let member = Member::leader(Persister::new());
        // The first command wakes the sender, and the second races with its return to sleep.
        let slots = ["a", "b"].map(|command| member.peer.start(command.into()).unwrap());
        for slot in slots {
            assert_eq!(member.applied.recv().unwrap().slot(), slot);
        }
        member.shut_down();
    });
}

/// Rules out an applier that blocks on the service while the service blocks in `snapshot`, and a
/// snapshot that overtakes older commands. Fails if `run_applier` keeps the lock while it delivers.
#[test]
fn an_incoming_snapshot_keeps_its_place_while_the_service_compacts() {
    const LEADER: NodeId = NodeId(1);
    const LAST: Index = Index(3);
    // All five threads are busy here, so a third pre-emption costs too much.
    model::check(2, || {
        let disk = Persister::new();
        let member = Member::follower(disk.clone());
        let client = member.client(LEADER);
        let append = AppendEntries {
            term: TERM,
            leader_id: LEADER,
            prev_log_index: Index(0),
            prev_log_term: Term(0),
            entries: vec![Entry::command(TERM, "a".into()), Entry::command(TERM, "b".into())],
            leader_commit: Index(2),
        };
        let install = InstallSnapshot {
            term: TERM,
            leader_id: LEADER,
            last_included_index: LAST,
            last_included_term: TERM,
            data: "the leader's".into(),
        };
        assert!(model::set_up(|| client.call(&append)).unwrap().success);
        let leader = thread::spawn(move || client.call(&install).unwrap());

        let mut next = Index(1);
        let mut message = member.applied.recv().unwrap();
        while let Apply::Command { index, .. } = message {
            assert_eq!(index, next);
            member.peer.snapshot(index, "the service's".into());
            next = index + 1;
            message = member.applied.recv().unwrap();
        }
        assert_eq!(
            message,
            Apply::Snapshot { index: LAST, term: TERM, data: "the leader's".into() }
        );

        leader.join().unwrap();
        assert_eq!(disk.read_snapshot(), "the leader's", "an older snapshot replaced it");
        assert!(member.applied.try_recv().is_err(), "a message came after the snapshot");
        member.shut_down();
    });
}

/// Rules out two votes in a term, and a reply that rests on a write which another thread has yet to
/// finish. Fails if `step_and_save` skips `flush` when the core has no output left.
#[test]
fn two_candidates_get_one_vote_and_it_is_saved_first() {
    model::check(PREEMPTIONS, || {
        let granted = ask_for_votes_at_once([NodeId(1), NodeId(2)]);
        assert_ne!(granted[0], granted[1], "exactly one candidate must get the vote");
    });
}

/// The same race, where the reply that comes too early would grant the vote.
#[test]
fn a_repeated_vote_request_waits_for_the_first_write() {
    model::check(PREEMPTIONS, || assert_eq!(ask_for_votes_at_once([NodeId(1); 2]), [true; 2]));
}

/// Says who got the vote, having checked that a crash right after either reply would keep it.
fn ask_for_votes_at_once(candidates: [NodeId; 2]) -> [bool; 2] {
    let disk = Persister::new();
    let member = Member::follower(disk.clone());
    let [first, second] = candidates.map(|candidate_id| {
        let (client, disk) = (member.client(candidate_id), disk.clone());
        move || -> (bool, Bytes) {
            let (last_log_index, last_log_term) = (Index(0), Term(0));
            let request = RequestVote { term: TERM, candidate_id, last_log_index, last_log_term };
            (client.call(&request).unwrap().vote_granted, disk.read_state())
        }
    });
    let other = thread::spawn(second);
    let answers = [first(), other.join().unwrap()];
    member.shut_down();

    let saved = disk.read_state();
    assert!(!saved.is_empty(), "the vote was never saved");
    answers.map(|(granted, saved_at_reply)| {
        assert_eq!(saved_at_reply, saved, "a reply left before the vote was saved");
        granted
    })
}

/// Rules out a thread that checks `is_killed` and then sleeps through the wake-up, an applier that
/// waits for ever on a deaf service, and a write that lands after `kill` has returned. Fails if
/// `kill` sets the flag without the lock, or does not wait for `io`.
#[test]
fn kill_ends_every_thread_and_every_write() {
    model::check(PREEMPTIONS, || {
        let (wrote, writes) = channel::unbounded();
        let disk = Persister::new().observed(move |write| {
            if write.phase == Phase::After {
                wrote.send(()).unwrap();
            }
        });
        let Member { peer, applied: _never_drained, host: _host } = Member::leader(disk);
        peer.start("a".into()).unwrap();
        peer.kill();
        writes.try_iter().for_each(drop);

        drop(peer);
        // Only a timeout frees an applier that is waiting for the service.
        model::allow_time(Duration::from_secs(1));
        // The channel closes when the last of the peer's threads lets go of the persister.
        assert!(writes.recv().is_err(), "the peer wrote after `kill` had returned");
    });
}
