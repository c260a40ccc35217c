//! Leader election (§5.2), and the restriction on who may win (§5.4.1).

use std::mem;
use std::ops::Range;

use labapi::rpc::{RequestVote, RequestVoteReply};
use labapi::{NodeId, Slot, Term};
use labrt::rand::{RngExt, SeedableRng, Xoshiro256PlusPlus};
use log::debug;

use super::{Core, HEARTBEAT_TICKS, Message, Role, SentVote, Vote};

/// At least three heartbeats, so that losing one or two starts no election.
pub(super) const ELECTION_TICKS: Range<u32> = 30..60;

/// Counts down a timeout that is drawn afresh each time, so that no tie keeps repeating.
#[derive(Debug)]
pub(super) struct ElectionTimer {
    pub elapsed: u32,
    timeout: u32,
    rng: Xoshiro256PlusPlus,
}

impl ElectionTimer {
    pub fn new(seed: u64) -> Self {
        let mut timer =
            Self { elapsed: 0, timeout: 0, rng: Xoshiro256PlusPlus::seed_from_u64(seed) };
        timer.restart();
        timer
    }

    pub fn restart(&mut self) {
        (self.elapsed, self.timeout) = (0, self.rng.random_range(ELECTION_TICKS));
    }

    /// Whether the time has run out.
    pub fn tick(&mut self) -> bool {
        self.elapsed = self.elapsed.saturating_add(1);
        self.elapsed >= self.timeout
    }
}

#[derive(Debug)]
pub(super) struct Candidate {
    /// One for each peer.
    votes: Vec<VoteStatus>,
    ticks: u32,
    /// Whether to ask the members that have not answered.
    pub requests_due: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum VoteStatus {
    Awaited,
    Granted,
    Refused,
}

impl Candidate {
    /// A request or its reply may be lost, and asking again is cheaper than another election.
    pub fn tick(&mut self) {
        self.ticks += 1;
        self.requests_due |= self.ticks.is_multiple_of(HEARTBEAT_TICKS);
    }
}

impl Core {
    /// Becomes a candidate in the next term.
    pub fn campaign(&mut self) {
        self.election_timer.restart();
        // Only a faulty peer can have brought us to the last term there is.
        let Some(term) = self.vote.term.0.checked_add(1).map(Term) else { return };
        debug!("{} campaigns in term {term}", self.id);
        self.vote = Vote { term, voted_for: Some(self.id) };
        let votes = vec![VoteStatus::Awaited; self.size];
        self.role = Role::Candidate(Candidate { votes, ticks: 0, requests_due: true });
    }

    pub(super) fn vote_request(&self, term: Term) -> RequestVote {
        let Slot { index: last_log_index, term: last_log_term } = self.log.last();
        RequestVote { term, candidate_id: self.id, last_log_index, last_log_term }
    }

    pub(super) fn take_vote_requests(&mut self, messages: &mut Vec<Message>) {
        let (term, request) = (self.vote.term, self.vote_request(self.vote.term));
        let Role::Candidate(candidate) = &mut self.role else { return };
        if !mem::take(&mut candidate.requests_due) {
            return;
        }
        for to in self.quorum.voters() {
            if to != self.id && candidate.votes[to.0] == VoteStatus::Awaited {
                messages.push(Message::Vote(SentVote { to, term }, request.clone()));
            }
        }
    }

    /// Decides whether a candidate gets this peer's vote.
    pub fn handle_vote(&mut self, request: RequestVote) -> RequestVoteReply {
        if self.ignores_candidate(request.candidate_id) {
            return RequestVoteReply { term: self.vote.term, vote_granted: false };
        }
        self.observe_term(request.term);

        let is_free = self.vote.voted_for.is_none_or(|chosen| chosen == request.candidate_id);
        let vote_granted =
            request.term == self.vote.term && is_free && self.is_up_to_date(&request);
        if vote_granted {
            self.vote.voted_for = Some(request.candidate_id);
            // Never on a refusal, or a candidate that cannot win could hold back all who can.
            self.election_timer.restart();
        }
        RequestVoteReply { term: self.vote.term, vote_granted }
    }

    /// §5.4.1: the later last term is more up to date, and length only breaks a tie.
    pub(super) fn is_up_to_date(&self, candidate: &RequestVote) -> bool {
        let last = self.log.last();
        (candidate.last_log_term, candidate.last_log_index) >= (last.term, last.index)
    }

    /// Takes in the answer to a [`Message::Vote`].
    pub fn handle_vote_reply(&mut self, sent: SentVote, reply: RequestVoteReply) {
        if self.accept_reply(sent.term, reply.term) {
            let status = if reply.vote_granted { VoteStatus::Granted } else { VoteStatus::Refused };
            self.count(sent.to, status);
        }
    }

    /// Like anyone's vote, a candidate's own counts only once it is saved.
    pub(super) fn count_own_vote(&mut self) {
        self.count(self.id, VoteStatus::Granted);
    }

    fn count(&mut self, voter: NodeId, status: VoteStatus) {
        let Role::Candidate(candidate) = &mut self.role else { return };
        candidate.votes[voter.0] = status;
        if self.quorum.is_reached(|member| candidate.votes[member.0] == VoteStatus::Granted) {
            self.become_leader();
        }
    }
}
