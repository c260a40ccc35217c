//! Polling the voters before an election (2E).

use labapi::rpc::{PreVote, RequestVote, RequestVoteReply};
use labrpc::Request;
use labrt::time::Instant;
use serde::{Deserialize, Serialize};

use super::{Node, Role, State};
use crate::Bug;

/// The poll of a design that holds one unasked. The tests must cope with an RPC they cannot read.
#[derive(Serialize, Deserialize)]
pub(super) struct OwnPreVote(pub RequestVote);

impl Request for OwnPreVote {
    type Reply = RequestVoteReply;
    const METHOD: &'static str = "OwnPreVote";
}

impl Node {
    pub(super) fn polls_first(&self) -> bool {
        self.options.pre_vote || self.design.pre_vote
    }

    pub(super) fn poll(
        &self,
        peer: usize,
        request: RequestVote,
    ) -> Result<RequestVoteReply, labrpc::Error> {
        if self.options.pre_vote {
            self.peers[peer].call(&PreVote(request))
        } else {
            self.peers[peer].call(&OwnPreVote(request))
        }
    }

    pub(super) fn on_poll(&self, request: &RequestVote) -> RequestVoteReply {
        let state = &mut *self.state.lock();
        let has_leader = self.has_live_leader(state) && !self.has(Bug::PreVoteDespiteLeader);
        let vote_granted =
            request.term > state.term && !has_leader && self.is_up_to_date(state, request);
        if self.has(Bug::PreVoteTermAdoptedFirst) {
            self.adopt_if_newer(state, request.term);
        }
        if vote_granted && self.has(Bug::PreVoteRecorded) {
            state.voted_for = Some(request.candidate_id);
        }
        if vote_granted && self.has(Bug::PreVoteResetsTimer) {
            self.reset_election_timer(state);
        }
        let term = state.term;
        if self.has(Bug::PreVoteTermAdopted) {
            self.adopt_if_newer(state, request.term);
        }
        RequestVoteReply { term, vote_granted }
    }

    pub(super) fn has_live_leader(&self, state: &State) -> bool {
        let is_recent = |heard: Instant| heard.elapsed() < self.design.min_timeout;
        state.role == Role::Leader || state.leader_heard.is_some_and(is_recent)
    }
}
