//! The peer: its state, its handlers and its threads.

mod applier;
mod check_quorum;
mod election;
mod follower;
mod leader;
mod log;
mod membership;
mod pre_vote;
mod quorum;
mod read_index;
mod service;
mod snapshot;
mod storage;
mod transfer;
mod writer;

use std::collections::BTreeMap;
use std::sync::Arc;

use labapi::rpc::{InstallSnapshotWithMembership, PreVote};
use labapi::{Apply, Bytes, Feature, Index, Membership, NodeId, RaftSetup, StartError, Term};
use labrpc::{Client, Request, Server};
use labrt::channel::Sender;
use labrt::sync::{Condvar, Mutex, MutexGuard};
use labrt::thread;
use labrt::time::{Duration, Instant};
use labtest::{Part, ms};
use persister::Persister;

use self::leader::Progress;
use self::log::Log;
use self::membership::CatchUp;
use self::pre_vote::OwnPreVote;
use self::transfer::Transfer;
use crate::{Bug, Design, Specimen};

/// The longest that the ticker sleeps, unless the design has a fixed tick.
const TICK: Duration = ms(25);

pub struct Peer(Arc<Node>);

struct Node {
    specimen: Specimen,
    design: Design,
    options: Options,
    me: NodeId,
    peers: Vec<Client>,
    persister: Persister,
    apply: Sender<Apply>,
    state: Mutex<State>,
    wake_applier: Condvar,
    wake_readers: Condvar,
    wake_writer: Condvar,
    /// Held during a write, in a design with a writer thread.
    disk: Mutex<()>,
}

/// What the setup asks for, as far as this specimen has it.
struct Options {
    pre_vote: bool,
    check_quorum: bool,
    founders: Membership,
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
    is_vote_unsaved: bool,
    /// Where the saved log ends.
    saved_index: Index,

    role: Role,
    is_dead: bool,
    election_due: Instant,
    /// When a leader next sends heartbeats, or a candidate asks again.
    broadcast_due: Instant,
    leader_heard: Option<Instant>,
    /// Each peer's answer in the current election.
    votes: Vec<Option<bool>>,
    progress: Vec<Progress>,
    /// Counts the rounds of heartbeats.
    round: u64,
    /// Only [`Bug::RetriedReadReusesRound`] keeps it.
    abandoned_round: Option<u64>,
    transfer: Option<Transfer>,

    membership: Membership,
    /// Where that is in the log, or else 0.
    membership_index: Index,
    catch_up: Option<CatchUp>,
    /// What came with the snapshots that are not installed yet.
    offered_memberships: BTreeMap<Index, Membership>,

    commit_index: Index,
    last_applied: Index,
    snapshot_to_apply: Option<Apply>,
    /// The service has been offered a snapshot, and has yet to call `cond_install_snapshot`.
    awaits_service: bool,
}

impl State {
    fn new(size: usize, membership: Membership) -> Self {
        let now = Instant::now();
        Self {
            term: Term(0),
            voted_for: None,
            log: Log::default(),
            snapshot: Bytes::new(),
            save_at_next_tick: false,
            is_vote_unsaved: false,
            saved_index: Index(0),
            role: Role::Follower,
            is_dead: false,
            election_due: now,
            broadcast_due: now,
            leader_heard: None,
            votes: vec![None; size],
            progress: vec![Progress::new(Index(1)); size],
            round: 0,
            abandoned_round: None,
            transfer: None,
            membership,
            membership_index: Index(0),
            catch_up: None,
            offered_memberships: BTreeMap::new(),
            commit_index: Index(0),
            last_applied: Index(0),
            snapshot_to_apply: None,
            awaits_service: false,
        }
    }
}

impl Peer {
    pub fn new(specimen: Specimen, setup: RaftSetup) -> Result<Self, StartError> {
        let RaftSetup {
            id, peers, server, persister, apply, pre_vote, check_quorum, voters, ..
        } = setup;
        let founders = Membership::of(if specimen.offers(Feature::MembershipChange) {
            voters
        } else {
            (0..peers.len()).map(NodeId).collect()
        });
        let node = Arc::new(Node {
            specimen,
            design: specimen.design,
            me: id,
            state: Mutex::new(State::new(peers.len(), founders.clone())),
            options: Options {
                pre_vote: pre_vote && specimen.offers(Feature::PreVote),
                check_quorum: check_quorum && specimen.offers(Feature::CheckQuorum),
                founders,
            },
            peers,
            persister,
            apply,
            wake_applier: Condvar::new(),
            wake_readers: Condvar::new(),
            wake_writer: Condvar::new(),
            disk: Mutex::new(()),
        });
        node.restore(&mut node.state.lock())?;
        node.reset_election_timer(&mut node.state.lock());

        node.register_handlers(&server);
        node.spawn("ticker", Node::run_ticker);
        node.spawn("applier", |node| node.run_applier());
        if node.has_writer() {
            node.spawn("writer", Node::run_writer);
        }
        Ok(Self(node))
    }
}

impl Node {
    fn has(&self, bug: Bug) -> bool {
        self.specimen.has(bug)
    }

    /// With `race`, lets go of the lock for a moment.
    #[track_caller]
    fn unlock_briefly_if(&self, race: Bug, state: &mut MutexGuard<'_, State>) {
        if self.has(race) {
            MutexGuard::unlocked(state, || {});
        }
    }

    fn do_needless_work(&self) {
        if self.design.does_needless_work {
            let term = self.state.lock().term;
            ::log::debug!("in term {term} at {:?}", Instant::now());
        }
    }

    fn others(&self) -> impl Iterator<Item = usize> {
        (0..self.peers.len()).filter(|&peer| peer != self.me.0)
    }

    fn register_handlers(self: &Arc<Self>, server: &Server) {
        self.serve(server, |node, request| node.on_request_vote(request));
        self.serve(server, |node, request| node.on_append_entries(request));
        if self.specimen.has_done(Part::Compaction) {
            self.serve(server, |node, request| node.on_install_snapshot(request, None));
        }
        if self.design.pre_vote {
            self.serve(server, |node, OwnPreVote(request)| node.on_poll(&request));
        }
        if self.specimen.offers(Feature::PreVote) {
            self.serve(server, |node, PreVote(request)| node.on_poll(&request));
        }
        if self.specimen.offers(Feature::LeadershipTransfer) {
            self.serve(server, |node, request| node.on_timeout_now(&request));
        }
        if self.specimen.offers(Feature::MembershipChange) {
            self.serve(server, |node, InstallSnapshotWithMembership { snapshot, membership }| {
                node.on_install_snapshot(snapshot, Some(membership))
            });
        }
    }

    fn serve<R: Request>(
        self: &Arc<Self>,
        server: &Server,
        handler: fn(&Arc<Self>, R) -> R::Reply,
    ) {
        let node = self.clone();
        server.register(move |request| {
            node.do_needless_work();
            handler(&node, request)
        });
    }

    #[track_caller]
    fn spawn(self: &Arc<Self>, name: &'static str, work: impl FnOnce(&Arc<Self>) + Send + 'static) {
        let node = self.clone();
        thread::spawn_named(name, move || work(&node));
    }

    fn run_ticker(self: &Arc<Self>) {
        while let Some(pause) = self.tick() {
            let held = self.has(Bug::TickerSleepsWithLock).then(|| self.state.lock());
            thread::sleep(if held.is_some() { ms(100) } else { pause });
            drop(held);
            self.do_needless_work();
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
        self.expire_transfer(state);
        self.advance_change(state);
        let now = Instant::now();
        match state.role {
            Role::Leader if now >= state.broadcast_due => self.send_heartbeats(state),
            Role::Leader => {}
            _ if now >= state.election_due => self.on_election_timeout(state),
            Role::Follower => {}
            _ if now >= state.broadcast_due => self.request_votes(state),
            _ => {}
        }
        let due = if state.role == Role::Leader { state.broadcast_due } else { state.election_due };
        Some(self.design.fixed_tick.unwrap_or(due.saturating_duration_since(now).min(TICK)))
    }

    fn step_down(&self, state: &mut State) {
        if state.role == Role::Leader {
            // A leader's timer does not run, so it is long overdue.
            self.reset_election_timer(state);
            state.transfer = None;
            state.catch_up = None;
            self.wake_readers.notify_all();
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
