//! The server: a handler that waits for its index, and a thread that applies the log.

use std::collections::BTreeMap;
use std::sync::Arc;

use labapi::{Apply, Bytes, Feature, Index, KvServer, KvSetup, Raft, StartError};
use labrpc::codec;
use labrt::channel::{self, Receiver, Sender};
use labrt::sync::{Condvar, Mutex};
use labrt::thread;
use labrt::time::Duration;
use labtest::{Part, ms};
use persister::Persister;

use super::sessions::Sessions;
use super::{Action, Answer, Operation, OperationId};
use crate::{Bug, Specimen};

pub const COMMIT_TIMEOUT: Duration = ms(500);
/// How often an idle applier checks whether it was killed.
pub const IDLE_POLL: Duration = ms(250);

pub struct Server(Arc<ServerInner>);

pub(super) struct ServerInner {
    specimen: Specimen,
    pub raft: Arc<dyn Raft>,
    persister: Persister,
    max_raft_state: Option<usize>,
    uses_read_index: bool,
    pub state: Mutex<State>,
    pub wake_readers: Condvar,
}

#[derive(Default)]
pub(super) struct State {
    pub last_applied: Index,
    values: BTreeMap<String, String>,
    sessions: Sessions,
    /// Each is told what was applied at its index, and the result.
    waiters: BTreeMap<Index, Sender<(OperationId, String)>>,
    /// Only [`Bug::ApplierWaitsForHandler`] keeps them.
    receivers: Vec<Receiver<(OperationId, String)>>,
    /// Only [`Bug::RaceResultInOneSlot`] reads it.
    last_result: String,
    is_dead: bool,
}

impl State {
    pub fn read(&self, key: &str) -> String {
        self.values.get(key).cloned().unwrap_or_default()
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<(), codec::Error> {
        let (values, latest_writes) = codec::decode(snapshot)?;
        (self.values, self.sessions) = (values, Sessions::from_oldest_first(latest_writes));
        Ok(())
    }
}

impl Server {
    pub fn new(specimen: Specimen, setup: KvSetup) -> Result<Self, StartError> {
        let KvSetup { raft, applied, server, persister, max_raft_state, read_index, .. } = setup;
        let mut state = State::default();
        let snapshot = persister.read_snapshot();
        if !snapshot.is_empty() && !specimen.has(Bug::SnapshotNotRestored) {
            state.restore(&snapshot)?;
        }
        let max_raft_state = max_raft_state.filter(|_| specimen.has_done(Part::KvSnapshots));
        let uses_read_index = read_index && specimen.offers(Feature::ReadIndex);
        let state = Mutex::new(state);
        let service = Arc::new(ServerInner {
            specimen,
            raft,
            persister,
            max_raft_state,
            uses_read_index,
            state,
            wake_readers: Condvar::new(),
        });

        let (handler, applier) = (service.clone(), service.clone());
        server.register(move |operation| handler.handle(&operation));
        thread::spawn_named("kv applier", move || applier.run(&applied));
        if specimen.has(Bug::RaceSnapshotIndexReadLate) {
            let service = service.clone();
            thread::spawn_named("kv snapshots", move || service.run_snapshots());
        }
        Ok(Self(service))
    }
}

impl KvServer for Server {
    fn kill(&self) {
        let mut state = self.0.state.lock();
        state.is_dead = true;
        state.waiters.clear();
    }

    fn supports(&self, feature: Feature) -> bool {
        feature == Feature::ReadIndex && self.0.specimen.offers(feature)
    }
}

impl ServerInner {
    pub(super) fn has(&self, bug: Bug) -> bool {
        self.specimen.has(bug)
    }

    fn handle(&self, operation: &Operation) -> Answer {
        if operation.action == Action::Get && self.uses_read_index && !self.has(Bug::GetThroughLog)
        {
            return self.get_by_read_index(&operation.key);
        }
        let mut state = self.state.lock();
        if operation.action == Action::Get {
            if self.has(Bug::LocalRead) && self.raft.state().is_leader {
                return Answer::Done(state.read(&operation.key));
            }
        } else if self.has(Bug::DedupInHandlerOnly) && state.sessions.has_written(operation.id) {
            return Answer::Done(String::new());
        }
        // The lock keeps the entry from being applied before its waiter is in place.
        let Ok(slot) = self.raft.start(codec::encode(operation)) else {
            return Answer::TryElsewhere;
        };
        let (waiter, outcome) =
            channel::bounded(usize::from(!self.has(Bug::ApplierWaitsForHandler)));
        if self.has(Bug::ApplierWaitsForHandler) {
            state.receivers.push(outcome.clone());
        }
        state.waiters.insert(slot.index, waiter);
        drop(state);

        let outcome = if self.has(Bug::WaiterNeverWoken) {
            outcome.recv().ok()
        } else {
            outcome.recv_timeout(COMMIT_TIMEOUT).ok()
        };
        match outcome {
            Some((id, _)) if id == operation.id && self.has(Bug::RaceResultInOneSlot) => {
                Answer::Done(self.state.lock().last_result.clone())
            }
            Some((id, value)) if id == operation.id || self.has(Bug::WrongCommandAcked) => {
                Answer::Done(value)
            }
            _ => Answer::TryElsewhere,
        }
    }

    fn run(&self, applied: &Receiver<Apply>) {
        loop {
            let message = applied.recv_timeout(IDLE_POLL);
            let state = &mut *self.state.lock();
            match message {
                _ if state.is_dead => return,
                Err(error) if error.is_disconnected() => return,
                Ok(Apply::Snapshot { index, term, data }) => {
                    if self.raft.cond_install_snapshot(index, term, &data) {
                        state.restore(&data).expect("a snapshot is one that a server took");
                        state.waiters.retain(|&awaited, _| awaited > index);
                        self.note_applied(state, index);
                    }
                }
                Ok(entry) => self.apply(state, &entry),
                Err(_) => {}
            }
        }
    }

    fn note_applied(&self, state: &mut State, index: Index) {
        state.last_applied = index;
        self.wake_readers.notify_all();
    }

    fn apply(&self, state: &mut State, entry: &Apply) {
        let index = entry.slot().index;
        if self.specimen.design.snapshot_overtakes && index <= state.last_applied {
            return;
        }
        self.note_applied(state, index);
        let waiter = state.waiters.remove(&index);
        if let Apply::Command { command, .. } = entry {
            let operation: Operation = codec::decode(command).expect("the log holds operations");
            let is_repeat = state.sessions.has_written(operation.id);
            let outcome = (operation.id, self.execute(state, operation));
            if self.has(Bug::RaceResultInOneSlot) {
                state.last_result.clone_from(&outcome.1);
            }
            match waiter {
                Some(waiter) if self.has(Bug::ApplierWaitsForHandler) => drop(waiter.send(outcome)),
                // The handler may have given up.
                Some(waiter) => drop(waiter.try_send(outcome)),
                None => {}
            }
            if is_repeat && self.has(Bug::DuplicateSkipsSizeCheck) {
                return;
            }
        }
        if !self.has(Bug::RaceSnapshotIndexReadLate) && self.is_snapshot_due() {
            self.raft.snapshot(index, self.encode(state));
        }
    }

    fn is_snapshot_due(&self) -> bool {
        self.max_raft_state.is_some_and(|most| self.persister.state_size() >= most)
    }

    /// Only with [`Bug::RaceSnapshotIndexReadLate`] does a thread of its own take the snapshots.
    fn run_snapshots(&self) {
        let mut done = Index(0);
        loop {
            let mut state = self.state.lock();
            while state.last_applied == done && !state.is_dead {
                self.wake_readers.wait_for(&mut state, IDLE_POLL);
            }
            if state.is_dead {
                return;
            }
            done = state.last_applied;
            if self.is_snapshot_due() {
                let data = self.encode(&state);
                drop(state);
                let index = self.state.lock().last_applied;
                self.raft.snapshot(index, data);
            }
        }
    }

    fn execute(&self, state: &mut State, Operation { id, key, action }: Operation) -> String {
        let checks = !self.has(Bug::NoDedup) && !self.has(Bug::DedupInHandlerOnly);
        match action {
            Action::Get => return state.read(&key),
            _ if checks && state.sessions.has_written(id) => return String::new(),
            Action::Put(value) => drop(state.values.insert(key, value)),
            Action::Append(text) => {
                let value = state.values.entry(key).or_default();
                if !(self.has(Bug::SameAppendDeduplicated) && value.ends_with(&text)) {
                    value.push_str(&text);
                }
            }
        }
        state.sessions.record(id);
        if let Some(count) = self.specimen.design.clerks_remembered {
            state.sessions.keep_latest(count);
        }
        String::new()
    }

    fn encode(&self, state: &State) -> Bytes {
        if self.has(Bug::SessionsNotInSnapshot) {
            return codec::encode(&(&state.values, Vec::<OperationId>::new()));
        }
        codec::encode(&(&state.values, state.sessions.oldest_first()))
    }
}
