//! Pre-vote (thesis, §9.6): find out whether an election could be won before paying for it.
//!
//! A peer that is cut off would otherwise raise its term at every timeout, and depose a healthy
//! leader when it comes back. A pre-vote changes nobody's term or vote, so nothing is saved.

use std::mem;

use labapi::rpc::{PreVote, RequestVoteReply};
use labapi::{NodeId, Term};

use crate::protocol::election::ELECTION_TICKS;
use crate::protocol::{Core, Follower, HEARTBEAT_TICKS, Message, Role, SentPreVote};

/// A follower that is asking the voters whether they would elect it in the next term.
#[derive(Debug)]
pub struct PreCandidate {
    granted_by: Vec<NodeId>,
    ticks: u32,
    requests_due: bool,
}

impl PreCandidate {
    /// A voter that has said no may stop hearing from its leader at any moment, so ask again.
    pub fn tick(&mut self) {
        self.ticks += 1;
        self.requests_due |= self.ticks.is_multiple_of(HEARTBEAT_TICKS);
    }

    pub fn has_requests(&self) -> bool {
        self.requests_due
    }
}

impl Core {
    pub(crate) fn begin_pre_vote(&mut self) {
        self.election_timer.restart();
        self.pre_votes_begun += 1;
        let pre_candidate = PreCandidate { granted_by: Vec::new(), ticks: 0, requests_due: true };
        self.role = Role::Follower(Follower { leader: None, pre_candidate: Some(pre_candidate) });
        self.count_pre_vote(self.id);
    }

    pub(super) fn take_pre_votes(&mut self, messages: &mut Vec<Message>) {
        let request = self.vote_request(Term(self.vote.term.0.saturating_add(1)));
        if let Role::Follower(Follower { pre_candidate: Some(asking), .. }) = &mut self.role
            && mem::take(&mut asking.requests_due)
        {
            for to in self.quorum.voters().filter(|voter| !asking.granted_by.contains(voter)) {
                let sent = SentPreVote { to, number: self.pre_votes_begun };
                messages.push(Message::PreVote(sent, PreVote(request.clone())));
            }
        }
    }

    /// Says whether the sender would get this peer's vote in the term that it names.
    pub fn handle_pre_vote(&mut self, PreVote(request): PreVote) -> RequestVoteReply {
        let vote_granted =
            request.term > self.vote.term && self.is_up_to_date(&request) && !self.hears_a_leader();
        RequestVoteReply { term: self.vote.term, vote_granted }
    }

    /// Takes in the answer to a [`Message::PreVote`].
    pub fn handle_pre_vote_reply(&mut self, sent: SentPreVote, reply: RequestVoteReply) {
        self.observe_term(reply.term);
        if reply.vote_granted && sent.number == self.pre_votes_begun {
            self.count_pre_vote(sent.to);
        }
    }

    fn count_pre_vote(&mut self, voter: NodeId) {
        let Role::Follower(Follower { pre_candidate: Some(asking), .. }) = &mut self.role else {
            return;
        };
        asking.granted_by.push(voter);
        if self.quorum.is_reached(|voter| asking.granted_by.contains(&voter)) {
            self.campaign();
        }
    }

    /// Whether this peer leads, or has heard from a leader more recently than anyone times out.
    pub(super) fn hears_a_leader(&self) -> bool {
        match &self.role {
            Role::Leader(_) => true,
            Role::Follower(Follower { leader: Some(_), .. }) => {
                self.election_timer.elapsed < ELECTION_TICKS.start
            }
            Role::Follower(_) | Role::Candidate(_) => false,
        }
    }
}
