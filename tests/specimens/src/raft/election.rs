//! Starting an election, and voting.

use std::sync::Arc;

use labapi::rpc::{RequestVote, RequestVoteReply};
use labapi::{NodeId, Term};
use labrt::rand::random_range;
use labrt::sync::MutexGuard;
use labrt::time::Instant;
use labtest::ms;

use super::{Node, Role, State};
use crate::{Bug, Design};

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
        if !self.may_start_election(state) {
            self.step_down(state);
            return self.reset_election_timer(state);
        }
        if self.design.resends_at_timeout && state.role == Role::Candidate {
            self.request_votes(state);
        }
        self.start_election(
            state,
            if self.polls_first() { Role::PreCandidate } else { Role::Candidate },
        );
    }

    pub(super) fn start_election(self: &Arc<Self>, state: &mut State, role: Role) {
        state.role = role;
        if role == Role::Candidate {
            state.term = state.term.next();
            state.voted_for = Some(self.me);
            self.save(state);
        } else if self.has(Bug::PreVoteRaisesTerm) {
            self.adopt_if_newer(state, state.term.next());
            state.role = role;
        }
        self.reset_election_timer(state);
        state.votes.fill(None);
        state.votes[self.me.0] = Some(true);
        self.request_votes(state);
        self.count_votes(state);
    }

    /// Asks every peer that has not answered yet.
    pub(super) fn request_votes(self: &Arc<Self>, state: &mut State) {
        let role = state.role;
        let request = RequestVote {
            term: if role == Role::PreCandidate { state.term.next() } else { state.term },
            candidate_id: self.me,
            last_log_index: state.log.last_index(),
            last_log_term: state.log.last_term(),
        };
        let is_awaited =
            |&p: &usize| state.votes[p].is_none() && state.membership.contains(NodeId(p));
        let unanswered: Vec<_> = self.others().filter(is_awaited).collect();
        if self.has(Bug::AsksNobody) {
            return;
        }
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
            Role::PreCandidate => self.poll(peer, request),
            _ if self.has(Bug::CallTimeoutTooShort) => {
                self.peers[peer].call_timeout(&request, ms(1))
            }
            _ => self.peers[peer].call(&request),
        };
        let Ok(reply) = reply else { return };
        let state = &mut self.state.lock();
        self.note_reply_term(state, reply.term);
        let term = if role == Role::PreCandidate { state.term.next() } else { state.term };
        if state.role == role && (term == wanted_term || self.has(Bug::StaleVoteCounted)) {
            state.votes[peer] = Some(reply.vote_granted);
            if self.has(Bug::RaceCountedThenLeads)
                && role == Role::Candidate
                && self.has_enough_votes(state)
            {
                self.unlock_briefly_if(Bug::RaceCountedThenLeads, state);
                return self.become_leader(state);
            }
            if self.has(Bug::RacePollCountedThenStands)
                && role == Role::PreCandidate
                && self.has_enough_votes(state)
            {
                self.unlock_briefly_if(Bug::RacePollCountedThenStands, state);
                return self.start_election(state, Role::Candidate);
            }
            self.count_votes(state);
        }
    }

    fn count_votes(self: &Arc<Self>, state: &mut State) {
        let has_won = self.has_enough_votes(state);
        match state.role {
            Role::PreCandidate if has_won => self.start_election(state, Role::Candidate),
            Role::Candidate if has_won => self.become_leader(state),
            _ => {}
        }
    }

    pub(super) fn on_request_vote(&self, request: RequestVote) -> RequestVoteReply {
        let state = &mut self.state.lock();
        if self.has(Bug::TimerResetOnRefusal) {
            self.reset_election_timer(state);
        }
        if self.design.sticky_leader && self.has_live_leader(state) {
            return RequestVoteReply { term: state.term, vote_granted: false };
        }
        self.adopt_if_newer(state, request.term);
        let vote_granted = request.term == state.term
            && state.voted_for.is_none_or(|chosen| chosen == request.candidate_id)
            && self.is_up_to_date(state, &request);
        self.unlock_briefly_if(Bug::RaceVoteCheckedThenCast, state);
        if vote_granted {
            self.step_down(state);
            self.reset_election_timer(state);
        }
        if vote_granted && state.voted_for.is_none() {
            state.voted_for = Some(request.candidate_id);
            let committed = state.commit_index;
            if self.has(Bug::VoteDropsUncommitted) && state.log.cut_after(committed) {
                self.refresh_membership(state);
            }
            if self.has(Bug::VoteBeforePersist) {
                state.save_at_next_tick = true;
            } else if self.has(Bug::RaceMarkClearedLate) {
                self.save_if_marked(state);
            } else {
                self.save_unless_racing(Bug::RaceVoteSavedUnlocked, state);
            }
        }
        if !vote_granted && self.has(Bug::RefusalHasNoTerm) {
            return RequestVoteReply { term: Term(0), vote_granted };
        }
        RequestVoteReply { term: state.term, vote_granted }
    }

    fn save_if_marked(&self, state: &mut MutexGuard<'_, State>) {
        state.is_vote_unsaved = true;
        self.unlock_briefly_if(Bug::RaceMarkClearedLate, state);
        if state.is_vote_unsaved {
            self.save(state);
        }
        self.unlock_briefly_if(Bug::RaceMarkClearedLate, state);
        state.is_vote_unsaved = false;
    }

    pub(super) fn is_up_to_date(&self, state: &State, request: &RequestVote) -> bool {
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
