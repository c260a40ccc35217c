//! The rules of Raft, as a state machine with no threads, clock or I/O.
//!
//! A driver feeds a [`Core`] with ticks, proposals, requests and replies. After any number of those
//! it collects the results, in this order:
//!
//! 1. [`Core::take_unsaved`] and [`Core::take_messages`], with no input between the two.
//! 2. It writes what was unsaved, and calls [`Core::confirm_saved`].
//! 3. Only then does it send the messages, and the replies that the core returned before step 1.
//!
//! The core may take more input during the write, but two such rounds must not overlap.
//! [`Core::take_committed`] may be called at any time.

mod election;
mod extensions;
mod log;
mod output;
mod progress;
mod quorum;
mod replication;
mod snapshot;
#[cfg(test)]
mod tests;

use std::time::Duration;

use ::log::debug;
use labapi::{Index, Membership, NodeId, State, Term};

use self::election::{Candidate, ElectionTimer};
pub use self::extensions::{Options, Read};
use self::extensions::{PreCandidate, ReadStatus};
pub use self::log::{Log, Snapshot};
pub use self::output::{Message, SentAppend, SentPreVote, SentSnapshot, SentVote, Unsaved};
use self::quorum::Quorum;
use self::replication::Leader;

/// The time between two calls of [`Core::tick`].
pub const TICK: Duration = Duration::from_millis(10);

/// The time between heartbeats.
const HEARTBEAT_TICKS: u32 = 10;

/// A term, and the candidate that this peer chose in it. They are always saved together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Vote {
    /// The latest term that the peer has seen.
    pub term: Term,
    /// Who has its vote in that term.
    pub voted_for: Option<NodeId>,
}

/// Figure 2's persistent state. The default is that of a peer's first start.
#[derive(Debug, Default)]
pub struct Saved {
    /// The term and vote.
    pub vote: Vote,
    /// The snapshot and the entries after it.
    pub log: Log,
}

/// One peer's share of the protocol.
#[derive(Debug)]
pub struct Core {
    id: NodeId,
    /// How many peers there are, voting or not.
    size: usize,
    quorum: Quorum,
    role: Role,
    vote: Vote,
    /// The vote as it was last handed out to be saved.
    taken_vote: Vote,
    log: Log,
    /// The last entry known to be committed.
    commit: Index,
    /// The last entry handed out for the service.
    applied: Index,
    /// Kept outside the role, because stepping down must not restart it.
    election_timer: ElectionTimer,
    is_killed: bool,

    // The rest is for `extensions`.
    options: Options,
    /// How many pre-votes this peer has begun.
    pre_votes_begun: u64,
    last_read_status: ReadStatus,
}

/// Each role owns the state that only it needs, so none of that can leak into a later term.
#[derive(Debug)]
enum Role {
    Follower(Follower),
    Candidate(Candidate),
    Leader(Leader),
}

#[derive(Debug, Default)]
struct Follower {
    /// This term's leader, once it has been heard from.
    leader: Option<NodeId>,
    /// With pre-vote, what comes between a timeout and a campaign.
    pre_candidate: Option<PreCandidate>,
}

impl Core {
    /// Peer `id` of a cluster of `size`, as a follower. `seed` decides its election timeouts.
    ///
    /// Panics unless `id` is below `size`.
    pub fn new(id: NodeId, size: usize, seed: u64, saved: Saved) -> Self {
        assert!(id.0 < size, "{id} is not in a cluster of {size}");
        let Saved { vote, mut log } = saved;
        log.mark_taken();
        log.mark_saved();
        // Only committed entries go into a snapshot, and the service restores that by itself.
        let restored = log.snapshot().last.index;
        let initial_membership = Membership::of((0..size).map(NodeId).collect());
        let latest =
            log.membership_at(log.last_index()).map_or(&initial_membership, |(_, latest)| latest);
        Self {
            id,
            size,
            quorum: Quorum::of(latest),
            role: Role::Follower(Follower::default()),
            vote,
            taken_vote: vote,
            log,
            commit: restored,
            applied: restored,
            election_timer: ElectionTimer::new(seed),
            is_killed: false,
            options: Options { pre_vote: false, check_quorum: false, initial_membership },
            pre_votes_begun: 0,
            last_read_status: None,
        }
    }

    /// The current term, and whether this peer leads it.
    pub fn state(&self) -> State {
        State::new(self.vote.term, matches!(self.role, Role::Leader(_)) && !self.is_killed)
    }

    /// Ends this peer's life. Whoever drives the core must give it no more input.
    pub fn kill(&mut self) {
        self.is_killed = true;
    }

    /// Whether [`kill`](Self::kill) was called.
    pub fn is_killed(&self) -> bool {
        self.is_killed
    }

    /// Lets one [`TICK`] pass.
    pub fn tick(&mut self) {
        match &mut self.role {
            Role::Leader(leader) => {
                leader.tick();
                return self.tick_leader_extensions();
            }
            Role::Candidate(candidate) => candidate.tick(),
            Role::Follower(follower) => {
                follower.pre_candidate.iter_mut().for_each(PreCandidate::tick)
            }
        }
        if self.election_timer.tick() && self.may_campaign() {
            if self.options.pre_vote { self.begin_pre_vote() } else { self.campaign() }
        }
    }

    /// Adopts a higher term, wherever it was seen (§5.1).
    fn observe_term(&mut self, term: Term) {
        if term > self.vote.term {
            if !matches!(self.role, Role::Follower(_)) {
                debug!("{} steps down on seeing term {term}", self.id);
            }
            self.vote = Vote { term, voted_for: None };
            self.role = Role::Follower(Follower::default());
        }
    }

    /// Takes in a reply's term, and says whether the whole exchange belongs to the current term.
    /// One that does not is about a candidacy or a log that may be long gone.
    fn accept_reply(&mut self, asked_in: Term, answered_in: Term) -> bool {
        self.observe_term(answered_in);
        asked_in == self.vote.term && answered_in == self.vote.term
    }

    /// Follows `leader` and returns true, unless its claim to lead is out of date (§5.2).
    fn accept_leader(&mut self, term: Term, leader: NodeId) -> bool {
        self.observe_term(term);
        if term < self.vote.term {
            return false;
        }
        match &self.role {
            Role::Leader(_) => return false,
            Role::Follower(follower) if follower.leader == Some(leader) => {}
            Role::Follower(_) | Role::Candidate(_) => {
                debug!("{} follows {leader} in term {term}", self.id);
                // A candidate's vote stays as it is: the term has not changed.
                self.role = Role::Follower(Follower { leader: Some(leader), pre_candidate: None });
            }
        }
        self.election_timer.restart();
        true
    }
}
