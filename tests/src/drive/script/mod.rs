//! One real node, with the harness playing its peers.
//!
//! This file is the script's side. [`peer`] models the played peers as followers and voters,
//! [`leader`] lets one of them lead, and [`peer_server`] puts them on the network.

mod delays;
mod leader;
mod peer;
mod peer_server;
mod traffic;

use std::fmt;
use std::sync::Arc;

use labapi::rpc::{Entry, PreVote, RequestVote, RequestVoteReply};
use labapi::{Index, Membership, NodeId, State, Term, WireFormat};
use labrpc::{Error, Faults, Message, Request, Verdict};
use parking_lot::{Mutex, MutexGuard};

use self::delays::MachineDelays;
pub use self::leader::PlayedLeader;
use self::peer::Peer;
use self::peer_server::PeerServer;
pub use self::traffic::Sent;
use self::traffic::Traffic;
use crate::check::{contract, progress};
use crate::model::limits::{ELECTION_LIMIT, call_limit};
use crate::model::{ms, snapshot_of};
use crate::sim::{Application, Cluster, ClusterBuilder, Lab};
use crate::trace::Failure;

/// A cluster in which only [n0](Self::NODE) runs the solution.
///
/// The other nodes answer as Figure 2 says, but refuse their votes until
/// [`set_voters`](Self::set_voters), and send nothing unless the script tells them to.
///
/// Terms and indexes are plain numbers, and a log is the terms of its entries. n0 raises its own
/// term whenever its timer runs out, so give played peers terms that are far apart: 100, 200 and
/// so on. The monitors believe played peers, so a script must be a history that a real cluster
/// could produce.
///
/// ```
/// use labapi::NodeId;
/// use labtest::{Lab, Options, Rule, Solution, ensure};
///
/// fn rejects_a_gap_2b(lab: &Lab) {
///     let script = lab.script(3);
///     let leader = script.lead(NodeId(1), 100, &[100, 100]);
///     let rejected = leader.append(1, 2, 0).is_some_and(|reply| !reply.success);
///     ensure!(script, rejected, Rule::CONSISTENCY_CHECK, "n0 took entry 2 without entry 1.");
/// }
///
/// let scenario = labtest::scenario!(rejects_a_gap_2b, "A log has no gaps.");
/// assert!(scenario.run(&Solution::new(raft::Peer::new), &Options::sim(1)).passed());
/// ```
pub struct Script {
    cluster: Cluster,
    /// The played peers, from n1 on.
    peers: Vec<Arc<Mutex<Peer>>>,
    traffic: Arc<Mutex<Traffic>>,
    delays: MachineDelays,
    _servers: Vec<PeerServer>,
}

impl Lab {
    /// Starts n0 of a cluster of `size`, for a script to play the rest.
    pub fn script(&self, size: usize) -> Script {
        self.build_cluster(size).start_script()
    }
}

impl ClusterBuilder {
    /// Starts only n0, on a reliable network, for a script to play the rest.
    ///
    /// The test is not applicable to a solution that does not use the paper's messages.
    pub fn start_script(mut self) -> Script {
        self.has_played_peers = true;
        let cluster = self.assemble(Application::Tally);
        let mut faults = Faults::reliable();
        faults.unreachable_delay = ms(1)..=ms(10);
        cluster.network().set_faults(faults).expect("the faults are valid");
        cluster.restart(Script::NODE);
        if cluster.ask(Script::NODE, "wire_format", |raft| raft.wire_format())
            != Some(WireFormat::Paper)
        {
            cluster.lab().not_applicable("the solution does not use the paper's messages");
        }
        let peers: Vec<_> =
            cluster.nodes().skip(1).map(|id| Arc::new(Mutex::new(Peer::new(id)))).collect();
        let _servers = peers.iter().map(|peer| PeerServer::start(&cluster, peer)).collect();
        let (traffic, delays) = (Arc::default(), MachineDelays::watch());
        let script = Script { cluster, peers, traffic, delays, _servers };
        script.intercept(|_| Verdict::Pass);
        script
    }
}

impl Script {
    /// The node that runs the solution.
    pub const NODE: NodeId = NodeId(0);

    /// The cluster, to call, crash and restart n0. Filter with [`intercept`](Self::intercept).
    pub fn cluster(&self) -> &Cluster {
        &self.cluster
    }

    /// The played peers.
    pub fn peers(&self) -> Vec<NodeId> {
        self.cluster.nodes().skip(1).collect()
    }

    /// What n0 says of itself. Panics if it is down.
    #[track_caller]
    pub fn state(&self) -> State {
        self.cluster.state(Self::NODE).expect("the script asked for the state of a crashed node")
    }

    /// Ends the test as failed, so that [`ensure!`](crate::ensure!) takes a script for a lab.
    ///
    /// Scripts count on their steps following each other within an election timeout. If real
    /// threads were kept waiting for a good part of one, the test is not applicable instead.
    pub fn fail(&self, failure: Failure) -> ! {
        if let Some(stall) = self.delays.too_long() {
            self.cluster.lab().not_applicable(format!(
                "the machine stalled for {stall:?}, which may be why {}",
                failure.message
            ));
        }
        self.cluster.lab().fail(failure.on(Self::NODE))
    }

    /// The log of a played peer. Entries that came in a snapshot show the snapshot's term.
    pub fn log(&self, peer: NodeId) -> Vec<u64> {
        self.peer(peer).log().to_vec()
    }

    /// Gives a played peer `log`, and at least the term of its last entry.
    pub fn set_log(&self, peer: NodeId, log: &[u64]) {
        self.peer(peer).set_log(log);
    }

    /// Raises a played peer's term to `term`. n0 learns of it from the peer's next reply.
    pub fn raise_term(&self, peer: NodeId, term: u64) {
        self.peer(peer).raise_term(term);
    }

    /// Has only `voters` give n0 the votes that Figure 2 allows. The rest vote for themselves.
    pub fn set_voters(&self, voters: &[NodeId]) {
        for peer in self.peers() {
            self.peer(peer).is_voter = voters.contains(&peer);
        }
    }

    /// Has `peer` become a candidate in `term` with `log`, and ask n0 for its vote. `None` if n0 is
    /// down.
    ///
    /// A node may ignore candidates while it believes in a leader (§6), so
    /// [`await_campaign`](Self::await_campaign) before expecting a vote.
    pub fn request_vote(&self, peer: NodeId, term: u64, log: &[u64]) -> Option<RequestVoteReply> {
        self.peer(peer).campaign(term, log);
        self.call(peer, &vote_request(peer, term, log))
    }

    /// Has `peer` ask whether n0 would vote for it in `term` (2E). `None` if n0 is down.
    pub fn pre_vote(&self, peer: NodeId, term: u64, log: &[u64]) -> Option<RequestVoteReply> {
        self.call(peer, &PreVote(vote_request(peer, term, log)))
    }

    /// Makes `peer` the leader of `term`, with `log`. It sends nothing yet.
    pub fn lead(&self, peer: NodeId, term: u64, log: &[u64]) -> PlayedLeader<'_> {
        self.peer(peer).campaign(term, log);
        PlayedLeader::new(self, peer, term, log)
    }

    /// Makes a played leader's entry with this index and term a membership, and not a command.
    pub fn plant_membership(&self, index: u64, term: u64, membership: Membership) {
        self.traffic.lock().plant(index, Entry::membership(Term(term), membership));
    }

    /// Waits up to 5 s until n0 asks for votes in a new term, and returns its request.
    pub fn await_campaign(&self) -> RequestVote {
        let term = self.state().term;
        let mut campaign = None;
        self.cluster.wait_until(ELECTION_LIMIT, || {
            // A request of an earlier election may leave after those of this one.
            let latest =
                self.sent::<RequestVote>().into_iter().max_by_key(|sent| sent.request.term);
            campaign = latest.filter(|sent| sent.request.term > term);
            campaign.is_some()
        });
        campaign.unwrap_or_else(|| self.fail(progress::no_campaign(Self::NODE, term))).request
    }

    /// Lets `voters` vote until n0 leads, for up to 5 s, and returns its term. Then nobody votes.
    pub fn elect(&self, voters: &[NodeId]) -> u64 {
        self.set_voters(voters);
        let mut state = self.state();
        self.cluster.wait_until(ELECTION_LIMIT, || {
            state = self.state();
            state.is_leader
        });
        if !state.is_leader {
            self.fail(progress::not_elected(Self::NODE, self.cluster.size(), voters));
        }
        self.set_voters(&[]);
        state.term.0
    }

    /// Has n0's service hand Raft a snapshot up to `index`, which it must have applied.
    pub fn snapshot(&self, index: u64) {
        self.cluster.snapshot(Self::NODE, Index(index), snapshot_of(Index(index), index));
    }

    /// Has `filter` pass, lose or hold each message from now on, in place of any earlier filter.
    pub fn intercept(&self, filter: impl Fn(&Message) -> Verdict + Send + Sync + 'static) {
        let traffic = self.traffic.clone();
        self.cluster.network().set_filter(move |message| {
            let now = labrt::time::since_start();
            traffic.lock().record(now, message);
            filter(message)
        });
    }

    /// Lets every held message arrive, oldest first.
    pub fn release(&self) {
        self.cluster.release_held();
    }

    /// Every request of type `R` that n0 has sent, oldest first, whether or not it arrived.
    pub fn sent<R: Request>(&self) -> Vec<Sent<R>> {
        self.traffic.lock().sent()
    }

    #[track_caller]
    fn peer(&self, peer: NodeId) -> MutexGuard<'_, Peer> {
        match peer.0.checked_sub(1).and_then(|position| self.peers.get(position)) {
            Some(peer) => peer.lock(),
            None => panic!("{peer} is not a played peer"),
        }
    }

    fn entry(&self, index: u64, term: u64) -> Entry {
        self.traffic.lock().entry(index, term)
    }

    /// Calls n0. `None` if it is down, or a filter loses the call.
    fn call<R: Request>(&self, from: NodeId, request: &R) -> Option<R::Reply> {
        match self.cluster.network().client(from, Self::NODE).call_timeout(request, call_limit()) {
            Ok(reply) => Some(reply),
            Err(error) if matches!(error, Error::Lost) || !self.cluster.is_up(Self::NODE) => None,
            Err(error) => self.fail(contract::did_not_answer(from, R::METHOD, &error)),
        }
    }
}

fn vote_request(candidate: NodeId, term: u64, log: &[u64]) -> RequestVote {
    RequestVote {
        term: Term(term),
        candidate_id: candidate,
        last_log_index: Index(log.len() as u64),
        last_log_term: Term(peer::term_at(log, log.len() as u64)),
    }
}

impl fmt::Debug for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Script").field("cluster", &self.cluster).finish_non_exhaustive()
    }
}
