//! A state machine on Raft: handlers that wait for their index, and a thread that applies the log.

use std::collections::BTreeMap;
use std::sync::Arc;

use labapi::{Apply, Bytes, Index, KvSetup, Raft, StartError, Term};
use labrpc::codec;
use labrt::channel::{self, Receiver, Sender};
use labrt::sync::Mutex;
use labrt::thread;
use persister::Persister;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Refusal, Reply};
use crate::kv::{COMMIT_TIMEOUT, IDLE_POLL};

/// What the log drives.
pub(super) trait Machine: Send + 'static {
    type Command: Serialize + DeserializeOwned;
    type Output: Clone + Send + 'static;

    fn apply(&mut self, command: Self::Command) -> Reply<Self::Output>;
    fn encode(&self) -> Bytes;
    fn restore(&mut self, snapshot: &[u8]) -> Result<(), codec::Error>;

    fn logs_retries(&self) -> bool {
        false
    }

    fn checks_size_after(&self, _command: &Self::Command) -> bool {
        true
    }
}

pub(super) struct Replicated<M: Machine> {
    raft: Arc<dyn Raft>,
    persister: Persister,
    max_raft_state: Option<usize>,
    pub state: Mutex<State<M>>,
}

pub(super) struct State<M: Machine> {
    pub machine: M,
    applied_term: Term,
    /// Where the latest snapshot from Raft ends.
    installed: Index,
    waiters: BTreeMap<Index, Waiters<M::Output>>,
    is_dead: bool,
}

/// The handlers that wait for one entry.
struct Waiters<T> {
    term: Term,
    command: Bytes,
    handlers: Vec<Sender<Reply<T>>>,
}

impl<M: Machine> Replicated<M> {
    /// Restores `machine` and starts to apply the log. Hands back where to register handlers.
    pub fn start(
        mut machine: M,
        setup: KvSetup,
    ) -> Result<(Arc<Self>, labrpc::Server), StartError> {
        let KvSetup { raft, applied, server, persister, max_raft_state, .. } = setup;
        let snapshot = persister.read_snapshot();
        if !snapshot.is_empty() {
            machine.restore(&snapshot)?;
        }
        let state = State {
            machine,
            applied_term: Term(0),
            installed: Index(0),
            waiters: BTreeMap::new(),
            is_dead: false,
        };
        let log = Arc::new(Self { raft, persister, max_raft_state, state: Mutex::new(state) });
        let applier = log.clone();
        thread::spawn_named("service applier", move || applier.run(&applied));
        Ok((log, server))
    }

    pub fn kill(&self) {
        let mut state = self.state.lock();
        state.is_dead = true;
        state.waiters.clear();
    }

    pub fn is_dead(&self) -> bool {
        self.state.lock().is_dead
    }

    pub fn leads(&self) -> bool {
        !self.is_dead() && self.raft.state().is_leader
    }

    pub fn has_applied_in_this_term(&self) -> bool {
        let term = self.raft.state().term;
        self.state.lock().applied_term == term
    }

    pub fn read<T>(&self, look: impl FnOnce(&M) -> T) -> T {
        look(&self.state.lock().machine)
    }

    /// Puts `command` through the log, and waits a while for its outcome.
    pub fn submit(&self, command: &M::Command) -> Reply<M::Output> {
        let command = codec::encode(command);
        let (handler, outcome) = channel::bounded(1);
        // The lock keeps the entry from being applied before its waiter is in place.
        let mut state = self.state.lock();
        let term = self.raft.state().term;
        // A retry waits for the first copy, or a leader that is cut off would fill its log.
        let shares = !state.machine.logs_retries();
        match state
            .waiters
            .values_mut()
            .find(|it| shares && it.term == term && it.command == command)
        {
            Some(waiters) => waiters.handlers.push(handler),
            None => {
                let slot = self.raft.start(command.clone()).map_err(|_| Refusal::TryElsewhere)?;
                let waiters = Waiters { term: slot.term, command, handlers: vec![handler] };
                state.waiters.insert(slot.index, waiters);
            }
        }
        drop(state);
        outcome.recv_timeout(COMMIT_TIMEOUT).unwrap_or(Err(Refusal::TryElsewhere))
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
                        state.machine.restore(&data).expect("a snapshot is one that a server took");
                        state.waiters.retain(|&awaited, _| awaited > index);
                        (state.applied_term, state.installed) = (term, index);
                    }
                }
                // In one design, a snapshot can overtake entries.
                Ok(entry) if entry.slot().index <= state.installed => {}
                Ok(entry) => self.apply(state, &entry),
                Err(_) => {}
            }
        }
    }

    fn apply(&self, state: &mut State<M>, entry: &Apply) {
        let slot = entry.slot();
        state.applied_term = slot.term;
        let waiters = state.waiters.remove(&slot.index).filter(|it| it.term == slot.term);
        if let Apply::Command { command, .. } = entry {
            let command = codec::decode(command).expect("the log holds commands");
            let checks_size = state.machine.checks_size_after(&command);
            let outcome = state.machine.apply(command);
            for handler in waiters.into_iter().flat_map(|it| it.handlers) {
                // It may have given up.
                drop(handler.try_send(outcome.clone()));
            }
            if !checks_size {
                return;
            }
        }
        if self.max_raft_state.is_some_and(|most| self.persister.state_size() >= most) {
            self.raft.snapshot(slot.index, state.machine.encode());
        }
    }
}
