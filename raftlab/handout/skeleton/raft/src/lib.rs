//! Your Raft. Search for `2A`, `2B`, `2C` and `2D` to find the places to fill in.
//!
//! The tests need only [`Peer::new`] and the [`Raft`] trait; rearrange the rest as you like. Take
//! threads, locks, channels, time and randomness from `labrt`, never from `std`.

mod optional;

use std::collections::BTreeSet;

use labapi::rpc::{
    AppendEntries, AppendEntriesReply, InstallSnapshot, InstallSnapshotReply, RequestVote,
    RequestVoteReply,
};
use labapi::{
    Apply, Bytes, Feature, Index, Membership, NodeId, NotLeader, Raft, RaftSetup, Refusal, Slot,
    StartError, State, Term,
};
use labrpc::Client;
use labrt::channel::Sender;
use labrt::sync::{Arc, Mutex};
use labrt::thread;
use labrt::time::Duration;
use persister::Persister;

/// How often the ticker looks at the clock.
const TICK: Duration = Duration::from_millis(10);

/// One member of a Raft cluster.
pub struct Peer {
    shared: Arc<Shared>,
}

/// What all threads of a peer share. Only `core` ever changes.
#[allow(dead_code, reason = "some fields wait for your code")]
struct Shared {
    id: NodeId,
    /// `peers[i]` calls `NodeId(i)`. This peer is among them.
    peers: Vec<Client>,
    persister: Persister,
    /// Sending blocks until the service receives, so let go of `core` first.
    apply: Sender<Apply>,
    core: Mutex<Core>,
}

/// The state of Figure 2, behind one lock.
struct Core {
    current_term: Term,
    is_killed: bool,
    // 2A: the role, the vote, and when the next election or heartbeat is due.
    // 2B: the log of `labapi::rpc::Entry`, and the indexes of Figure 2.
    // 2D: where the snapshot ends.
}

impl Peer {
    /// Builds a peer and starts its threads. It must return at once.
    pub fn new(setup: RaftSetup) -> Result<Peer, StartError> {
        let RaftSetup { id, peers, server, persister, apply, .. } = setup;
        let mut core = Core { current_term: Term(0), is_killed: false };
        let saved = persister.read_state();
        if !saved.is_empty() {
            core.restore(&saved)?;
        }
        let shared = Arc::new(Shared { id, peers, persister, apply, core: Mutex::new(core) });

        // Each request is handled on a thread of its own.
        let this = shared.clone();
        server.register(move |request| this.on_request_vote(request));
        let this = shared.clone();
        server.register(move |request| this.on_append_entries(request));
        let this = shared.clone();
        server.register(move |request| this.on_install_snapshot(request));
        optional::add_handlers(&server, &shared);

        let this = shared.clone();
        thread::spawn_named("ticker", move || this.run_ticker());
        // 2B: start a thread that sends committed entries on `apply`, in order. It can wait for
        // them on a `labrt::sync::Condvar`.

        Ok(Peer { shared })
    }
}

impl Raft for Peer {
    fn state(&self) -> State {
        let term = self.shared.core.lock().current_term;
        todo!("2A: return `State::new(term, is_leader)`; the term is {term}")
    }

    fn start(&self, command: Bytes) -> Result<Slot, NotLeader> {
        log::debug!("asked to start a command of {} bytes", command.len());
        todo!("2B: on a leader, add the command to the log and return its slot")
    }

    fn snapshot(&self, index: Index, data: Bytes) {
        log::debug!("given a snapshot of {} bytes up to index {index}", data.len());
        todo!("2D: save the service's snapshot, and drop the entries that it covers")
    }

    fn kill(&self) {
        // If a thread of yours waits on a `Condvar`, wake it here too.
        self.shared.core.lock().is_killed = true;
    }

    // The rest is for the optional parts, 2E and 3C.

    fn supports(&self, feature: Feature) -> bool {
        optional::ATTEMPTED.contains(&feature)
    }

    fn transfer_leadership(&self, to: NodeId) -> Result<(), Refusal> {
        optional::hand_over(&self.shared, to)
    }

    fn change_membership(&self, voters: BTreeSet<NodeId>) -> Result<(), Refusal> {
        optional::move_to(&self.shared, voters)
    }

    fn membership(&self) -> Result<Membership, Refusal> {
        optional::who_votes(&self.shared)
    }

    fn read_index(&self) -> Result<Index, Refusal> {
        optional::index_for_read(&self.shared)
    }
}

impl Shared {
    fn run_ticker(self: Arc<Self>) {
        while !self.core.lock().is_killed {
            self.tick();
            thread::sleep(TICK);
        }
    }

    /// Does whatever is due by `labrt::time::Instant::now()`.
    ///
    /// `labrt::rand::random_range(low..high)` draws a `Duration`. To send an RPC without waiting:
    ///
    /// ```ignore
    /// let this = self.clone();
    /// self.peers[to].call_async(&request, move |reply| {
    ///     // This runs later, on a new thread. An error means that no reply came.
    ///     let Ok(reply) = reply else { return };
    ///     let mut core = this.core.lock();
    ///     // Anything may have happened since the request left.
    /// });
    /// ```
    fn tick(self: &Arc<Self>) {
        // 2B: a leader's messages also carry the entries that each follower lacks.
        // 2D: or the snapshot, if those entries are gone.
        todo!("2A: start an election when one is due; as the leader, send heartbeats")
    }

    fn on_request_vote(self: &Arc<Self>, request: RequestVote) -> RequestVoteReply {
        // `cargo lab replay` shows what you log, with the time and the node.
        log::debug!("got {request:?}");
        // 2B: the candidate's log matters too (§5.4.1).
        todo!("2A: grant or refuse the vote (Figure 2, RequestVote)")
    }

    fn on_append_entries(self: &Arc<Self>, request: AppendEntries) -> AppendEntriesReply {
        log::debug!("got {} entries from {}", request.entries.len(), request.leader_id);
        // 2B: the rest of that box: the log, the new entries and the commit index.
        todo!("2A: answer a heartbeat (Figure 2, AppendEntries)")
    }

    fn on_install_snapshot(self: &Arc<Self>, request: InstallSnapshot) -> InstallSnapshotReply {
        log::debug!("got a snapshot up to index {}", request.last_included_index);
        todo!("2D: take the leader's snapshot, and pass it to the service (Figure 13)")
    }

    /// Saves what must survive a crash. Until 2C it may do nothing.
    #[allow(dead_code, reason = "your code will call it")]
    fn persist(&self, _core: &Core) {
        // 2C: encode the persistent state of Figure 2, and save it. Any serde type will do:
        //
        //     self.persister.save_state(labrpc::codec::encode(&(first, &second)));
        //
        // 2D: `save_state_and_snapshot` saves both in one step.
    }
}

impl Core {
    /// Reads back what `persist` saved before a crash.
    fn restore(&mut self, saved: &[u8]) -> Result<(), StartError> {
        // For example:
        //
        //     let (first, second): (u64, Vec<String>) = labrpc::codec::decode(saved)?;
        todo!("2C: restore the state from the {} bytes that were saved", saved.len())
    }
}
