//! Scripts that drive cores by hand, one message at a time.

mod election;
mod extensions;
mod log;
mod progress;
mod replication;
mod snapshot;

use labapi::rpc::{AppendEntries, Entry};
use labapi::{Apply, Bytes, Index, NodeId, Slot, Term};

use super::{Core, HEARTBEAT_TICKS, Log, Message, Saved, Snapshot, Vote};

fn slot(index: u64, term: u64) -> Slot {
    Slot { index: Index(index), term: Term(term) }
}

fn entries(terms: &[u64]) -> Vec<Entry> {
    terms.iter().map(|&term| Entry::noop(Term(term))).collect()
}

fn log_of(terms: &[u64]) -> Log {
    let mut log = Log::default();
    log.replace_from(Index(1), entries(terms));
    log
}

fn snapshot_at(last: Slot) -> Snapshot {
    Snapshot { last, data: Bytes::from("state"), membership: None }
}

/// The terms of the entries after the snapshot.
fn terms(log: &Log) -> Vec<u64> {
    log.entries_from(log.first_index()).iter().map(|entry| entry.term.0).collect()
}

/// A follower for each log, all in `term`.
fn cluster(term: u64, logs: &[&[u64]]) -> Vec<Core> {
    let vote = Vote { term: Term(term), voted_for: None };
    let core = |id| Core::new(NodeId(id), logs.len(), 7, Saved { vote, log: log_of(logs[id]) });
    (0..logs.len()).map(core).collect()
}

/// Peer n0 of three.
fn follower(term: u64, log: &[u64]) -> Core {
    cluster(term, &[log, &[], &[]]).remove(0)
}

/// A cluster in which n0 has just won the term after `term`, and has sent nothing as leader.
fn led_cluster(term: u64, logs: &[&[u64]]) -> Vec<Core> {
    let mut cores = cluster(term, logs);
    cores[0].campaign();
    exchange(&mut cores, |_| true);
    assert!(cores[0].state().is_leader, "n0 should have won");
    cores
}

/// An append from n1.
fn append(term: u64, prev: Slot, terms: &[u64], commit: u64) -> AppendEntries {
    AppendEntries {
        term: Term(term),
        leader_id: NodeId(1),
        prev_log_index: prev.index,
        prev_log_term: prev.term,
        entries: entries(terms),
        leader_commit: Index(commit),
    }
}

fn tick(core: &mut Core, ticks: u32) {
    (0..ticks).for_each(|_| core.tick());
}

/// Saves, and returns the messages to send.
fn flush(core: &mut Core) -> Vec<Message> {
    let mut messages = Vec::new();
    core.take_unsaved();
    core.take_messages(&mut messages);
    core.confirm_saved();
    messages
}

fn committed(core: &mut Core) -> Vec<Apply> {
    let mut batch = Vec::new();
    core.take_committed(&mut batch);
    batch
}

fn recipient(message: &Message) -> usize {
    match message {
        Message::Vote(sent, _) => sent.to.0,
        Message::Append(sent, _) => sent.to.0,
        Message::Snapshot(sent, _) | Message::SnapshotWithMembership(sent, _) => sent.to.0,
        Message::PreVote(sent, _) => sent.to.0,
        Message::TimeoutNow(to, _) => to.0,
    }
}

/// Delivers a message from n0, and its reply.
fn deliver(cores: &mut [Core], message: Message) {
    let [from, to] = cores.get_disjoint_mut([0, recipient(&message)]).unwrap();
    match message {
        Message::Vote(sent, request) => from.handle_vote_reply(sent, to.handle_vote(request)),
        Message::Append(sent, request) => from.handle_append_reply(sent, to.handle_append(request)),
        Message::PreVote(sent, request) => {
            from.handle_pre_vote_reply(sent, to.handle_pre_vote(request));
        }
        Message::TimeoutNow(_, request) => to.handle_timeout_now(request),
        Message::SnapshotWithMembership(sent, request) => {
            from.handle_snapshot_reply(sent, to.handle_snapshot_with_membership(*request));
        }
        Message::Snapshot(sent, request) => {
            from.handle_snapshot_reply(sent, to.handle_snapshot(request));
        }
    }
}

/// Delivers what n0 has to send to the peers that it reaches, and drops the rest.
fn exchange(cores: &mut [Core], reaches: impl Fn(usize) -> bool) {
    for message in flush(&mut cores[0]) {
        if reaches(recipient(&message)) {
            deliver(cores, message);
        }
    }
}

/// Exchanges until n0 has nothing to send, and returns the number of round trips.
fn settle(cores: &mut [Core], reaches: impl Fn(usize) -> bool) -> usize {
    let mut rounds = 0;
    while cores[0].has_output() {
        exchange(cores, &reaches);
        rounds += 1;
        assert!(rounds < 100, "n0 never falls silent");
    }
    rounds
}
