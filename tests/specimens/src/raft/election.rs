//! Standing for election, and voting.

use std::sync::Arc;

use labapi::rpc::{RequestVote, RequestVoteReply};
use labrpc::Request;
use labrt::rand::random_range;
use labrt::time::Instant;
use serde::{Deserialize, Serialize};

use super::{Node, Role, State};
use crate::{Bug, Design};

/// Asks how the peer would answer this request, and changes nothing there.
#[derive(Serialize, Deserialize)]
pub(super) struct PreVote(RequestVote);

impl Request for PreVote {
    type Reply = RequestVoteReply;
    const METHOD: &'static str = "PreVote";
}

impl Node {
    pub(super) fn reset_election_timer(&self, state: &mut State) {
        let Design { min_timeout, max_timeout, .. } = self.design;
        let timeout = if self.has(Bug::FixedTimeout) {
            min_timeout
        } else {
            random_range(min_timeout..=max_timeout)
        };
        state.election_due = Instant::now() + timeout;
    }

    pub(super) fn on_election_timeout(self: &Arc<Self>, state: &mut State) {
        self.stand(state, if self.design.pre_vote { Role::PreCandidate } else { Role::Candidate });
    }

    fn stand(self: &Arc<Self>, state: &mut State, role: Role) {
        state.role = role;
        if role == Role::Candidate {
            state.term = state.term.next();
            state.voted_for = Some(self.me);
            self.save(state);
        }
        self.reset_election_timer(state);
        state.ballots.fill(None);
        state.ballots[self.me.0] = Some(true);
        self.canvass(state);
        self.count_votes(state);
    }

    /// Asks every peer that has not answered yet.
    pub(super) fn canvass(self: &Arc<Self>, state: &mut State) {
        let role = state.role;
        let request = RequestVote {
            term: if role == Role::PreCandidate { state.term.next() } else { state.term },
            candidate_id: self.me,
            last_log_index: state.log.last_index(),
            last_log_term: state.log.last_term(),
        };
        let unanswered: Vec<_> = self.others().filter(|&p| state.ballots[p].is_none()).collect();
        if self.has(Bug::SequentialVotes) {
            state.broadcast_due = state.election_due;
            return self.spawn("election", move |node| {
                unanswered.into_iter().for_each(|peer| node.ask(peer, role, request.clone()));
            });
        }
        state.broadcast_due = Instant::now() + self.design.heartbeat;
        for peer in unanswered {
            let request = request.clone();
            self.spawn("vote request", move |node| node.ask(peer, role, request));
        }
    }

    fn ask(self: &Arc<Self>, peer: usize, role: Role, request: RequestVote) {
        let wanted_term = request.term;
        let reply = match role {
            Role::PreCandidate => self.peers[peer].call(&PreVote(request)),
            _ => self.peers[peer].call(&request),
        };
        let Ok(reply) = reply else { return };
        let state = &mut *self.state.lock();
        self.note_reply_term(state, reply.term);
        let term = if role == Role::PreCandidate { state.term.next() } else { state.term };
        if state.role == role && (term == wanted_term || self.has(Bug::StaleVoteCounted)) {
            state.ballots[peer] = Some(reply.vote_granted);
            self.count_votes(state);
        }
    }

    fn count_votes(self: &Arc<Self>, state: &mut State) {
        let votes = state.ballots.iter().filter(|&&ballot| ballot == Some(true)).count();
        let needed = if self.has(Bug::EvenVoteQuorum) {
            self.peers.len().div_ceil(2)
        } else {
            self.majority()
        };
        match state.role {
            Role::PreCandidate if votes >= needed => self.stand(state, Role::Candidate),
            Role::Candidate if votes >= needed => self.become_leader(state),
            _ => {}
        }
    }

    pub(super) fn on_request_vote(&self, request: RequestVote) -> RequestVoteReply {
        let state = &mut *self.state.lock();
        if self.has(Bug::TimerResetOnRefusal) {
            self.reset_election_timer(state);
        }
        if self.sticks_to_leader(state) {
            return RequestVoteReply { term: state.term, vote_granted: false };
        }
        self.adopt_if_newer(state, request.term);
        let vote_granted = request.term == state.term
            && state.voted_for.is_none_or(|chosen| chosen == request.candidate_id)
            && self.is_up_to_date(state, &request);
        if vote_granted {
            self.step_down(state);
            self.reset_election_timer(state);
        }
        if vote_granted && state.voted_for.is_none() {
            state.voted_for = Some(request.candidate_id);
            if self.has(Bug::VoteBeforePersist) {
                state.save_at_next_tick = true;
            } else {
                self.save(state);
            }
        }
        RequestVoteReply { term: state.term, vote_granted }
    }

    pub(super) fn on_pre_vote(&self, PreVote(request): PreVote) -> RequestVoteReply {
        let state = &*self.state.lock();
        let vote_granted = request.term > state.term
            && !self.sticks_to_leader(state)
            && self.is_up_to_date(state, &request);
        RequestVoteReply { term: state.term, vote_granted }
    }

    fn sticks_to_leader(&self, state: &State) -> bool {
        let is_recent = |heard: Instant| heard.elapsed() < self.design.min_timeout;
        self.design.sticky_leader
            && (state.role == Role::Leader || state.leader_heard.is_some_and(is_recent))
    }

    fn is_up_to_date(&self, state: &State, request: &RequestVote) -> bool {
        let (last_term, last_index) = (state.log.last_term(), state.log.last_index());
        if self.has(Bug::LongestLogWins) {
            return request.last_log_index >= last_index;
        }
        if self.has(Bug::LastTermOnly) {
            return request.last_log_term >= last_term;
        }
        (request.last_log_term, request.last_log_index) >= (last_term, last_index)
    }
}
