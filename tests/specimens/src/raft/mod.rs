//! The peer: its state, its threads, and what the service calls.

mod applier;
mod election;
mod follower;
mod leader;
mod log;
mod snapshot;
mod storage;

use std::sync::Arc;

use labapi::rpc::Entry;
use labapi::{Apply, Bytes, Index, NodeId, NotLeader, RaftSetup, Slot, StartError, Term};
use labrpc::{Client, Request, Server};
use labrt::channel::Sender;
use labrt::sync::{Condvar, Mutex};
use labrt::thread;
use labrt::time::{Duration, Instant};
use labtest::{Part, ms};
use persister::Persister;

use self::leader::Progress;
use self::log::Log;
use crate::{Bug, Design, Specimen};

/// The longest that the ticker sleeps.
const TICK: Duration = ms(25);

pub struct Peer(Arc<Node>);

struct Node {
    specimen: Specimen,
    design: Design,
    me: NodeId,
    peers: Vec<Client>,
    persister: Persister,
    apply: Sender<Apply>,
    state: Mutex<State>,
    wake_applier: Condvar,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Follower,
    PreCandidate,
    Candidate,
    Leader,
}

struct State {
    term: Term,
    voted_for: Option<NodeId>,
    log: Log,
    snapshot: Bytes,
    save_at_next_tick: bool,

    role: Role,
    is_dead: bool,
    election_due: Instant,
    /// When a leader next sends heartbeats, or a candidate asks again.
    broadcast_due: Instant,
    leader_heard: Option<Instant>,
    /// Each peer's answer in the current election.
    ballots: Vec<Option<bool>>,
    progress: Vec<Progress>,

    commit_index: Index,
    last_applied: Index,
    snapshot_to_apply: Option<Apply>,
    /// The service has been offered a snapshot, and has yet to call `cond_install_snapshot`.
    awaits_service: bool,
}

impl State {
    fn new(size: usize) -> Self {
        let now = Instant::now();
        Self {
            term: Term(0),
            voted_for: None,
            log: Log::default(),
            snapshot: Bytes::new(),
            save_at_next_tick: false,
            role: Role::Follower,
            is_dead: false,
            election_due: now,
            broadcast_due: now,
            leader_heard: None,
            ballots: vec![None; size],
            progress: vec![Progress::new(Index(1)); size],
            commit_index: Index(0),
            last_applied: Index(0),
            snapshot_to_apply: None,
            awaits_service: false,
        }
    }
}

impl Peer {
    pub fn new(specimen: Specimen, setup: RaftSetup) -> Result<Self, StartError> {
        let RaftSetup { id, peers, server, persister, apply, .. } = setup;
        let node = Arc::new(Node {
            specimen,
            design: specimen.design,
            me: id,
            state: Mutex::new(State::new(peers.len())),
            peers,
            persister,
            apply,
            wake_applier: Condvar::new(),
        });
        node.restore(&mut node.state.lock())?;
        node.reset_election_timer(&mut node.state.lock());

        node.serve(&server, Node::on_request_vote);
        node.serve(&server, Node::on_append_entries);
        if node.design.pre_vote {
            node.serve(&server, Node::on_pre_vote);
        }
        if specimen.has_done(Part::Compaction) {
            node.serve(&server, Node::on_install_snapshot);
        }
        node.spawn("ticker", Node::run_ticker);
        node.spawn("applier", |node| node.run_applier());
        Ok(Self(node))
    }
}

impl labapi::Raft for Peer {
    fn start(&self, command: Bytes) -> Result<Slot, NotLeader> {
        let node = &self.0;
        let state = &mut *node.state.lock();
        if state.role != Role::Leader || !node.specimen.has_done(Part::Replication) {
            return Err(NotLeader);
        }
        state.log.push(Entry::command(state.term, command));
        if !node.has(Bug::StartNotPersisted) {
            node.save(state);
        }
        if !node.has(Bug::ReplicateOnHeartbeatOnly) {
            node.send_new_entries(state);
        }
        // A cluster of one gets no replies.
        node.advance_commit(state);
        Ok(Slot { index: state.log.last_index(), term: state.term })
    }

    fn state(&self) -> labapi::State {
        let state = self.0.state.lock();
        labapi::State::new(state.term, state.role == Role::Leader)
    }

    fn snapshot(&self, index: Index, data: Bytes) {
        if self.0.specimen.has_done(Part::Compaction) {
            self.0.take_snapshot(index, data);
        }
    }

    fn cond_install_snapshot(&self, index: Index, term: Term, data: &Bytes) -> bool {
        !self.0.design.cond_install_snapshot || self.0.install_if_still_new(index, term, data)
    }

    fn kill(&self) {
        self.0.state.lock().is_dead = true;
        self.0.wake_applier.notify_all();
    }
}

impl Node {
    fn has(&self, bug: Bug) -> bool {
        self.specimen.has(bug)
    }

    fn others(&self) -> impl Iterator<Item = usize> {
        (0..self.peers.len()).filter(|&peer| peer != self.me.0)
    }

    fn majority(&self) -> usize {
        self.peers.len() / 2 + 1
    }

    fn serve<R: Request>(self: &Arc<Self>, server: &Server, handler: fn(&Self, R) -> R::Reply) {
        let node = self.clone();
        server.register(move |request| handler(&node, request));
    }

    #[track_caller]
    fn spawn(self: &Arc<Self>, name: &'static str, work: impl FnOnce(&Arc<Self>) + Send + 'static) {
        let node = self.clone();
        thread::spawn_named(name, move || work(&node));
    }

    fn run_ticker(self: &Arc<Self>) {
        while let Some(pause) = self.tick() {
            thread::sleep(pause);
        }
    }

    /// Does what is due, and says how long to sleep, unless the peer was killed.
    fn tick(self: &Arc<Self>) -> Option<Duration> {
        let state = &mut *self.state.lock();
        if state.is_dead {
            return None;
        }
        if state.save_at_next_tick {
            self.save(state);
        }
        let now = Instant::now();
        match state.role {
            Role::Leader if now >= state.broadcast_due => self.send_heartbeats(state),
            Role::Leader => {}
            _ if now >= state.election_due => self.on_election_timeout(state),
            Role::Follower => {}
            _ if now >= state.broadcast_due => self.canvass(state),
            _ => {}
        }
        let due = if state.role == Role::Leader { state.broadcast_due } else { state.election_due };
        Some(due.saturating_duration_since(now).min(TICK))
    }

    fn step_down(&self, state: &mut State) {
        if state.role == Role::Leader {
            // A leader's timer does not run, so it is long overdue.
            self.reset_election_timer(state);
        }
        state.role = Role::Follower;
    }

    fn adopt_if_newer(&self, state: &mut State, term: Term) {
        if term > state.term {
            self.step_down(state);
            state.term = term;
            state.voted_for = None;
            state.leader_heard = None;
            if !self.has(Bug::TermNotPersisted) {
                self.save(state);
            }
        }
    }

    fn note_reply_term(&self, state: &mut State, term: Term) {
        if !self.has(Bug::ReplyTermIgnored) {
            self.adopt_if_newer(state, term);
        }
    }
}
