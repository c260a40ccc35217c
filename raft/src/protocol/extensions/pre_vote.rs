//! Pre-vote (thesis, §9.6): find out whether an election could be won before paying for it.
//!
//! A peer that is cut off would otherwise raise its term at every timeout, and depose a healthy
//! leader when it comes back. A poll changes nobody's term or vote, so nothing of it is saved.

use std::mem;

use labapi::rpc::{PreVote, RequestVoteReply};
use labapi::{NodeId, Term};

use crate::protocol::election::ELECTION_TICKS;
use crate::protocol::{Core, Follower, HEARTBEAT_TICKS, Message, Role, SentPreVote};

/// A follower's question to the voters: would they elect it in the next term?
#[derive(Debug)]
pub struct Poll {
    willing: Vec<NodeId>,
    ticks: u32,
    requests_due: bool,
}

impl Poll {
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
    pub(crate) fn begin_poll(&mut self) {
        self.election_timer.restart();
        self.polls += 1;
        let poll = Poll { willing: Vec::new(), ticks: 0, requests_due: true };
        self.role = Role::Follower(Follower { leader: None, poll: Some(poll) });
        self.count_willing(self.id);
    }

    pub(super) fn take_pre_votes(&mut self, messages: &mut Vec<Message>) {
        let request = self.vote_request(Term(self.vote.term.0.saturating_add(1)));
        if let Role::Follower(Follower { poll: Some(poll), .. }) = &mut self.role
            && mem::take(&mut poll.requests_due)
        {
            for to in self.quorum.voters().filter(|voter| !poll.willing.contains(voter)) {
                let sent = SentPreVote { to, poll: self.polls };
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
        if reply.vote_granted && sent.poll == self.polls {
            self.count_willing(sent.to);
        }
    }

    fn count_willing(&mut self, voter: NodeId) {
        let Role::Follower(Follower { poll: Some(poll), .. }) = &mut self.role else { return };
        poll.willing.push(voter);
        if self.quorum.is_reached(|voter| poll.willing.contains(&voter)) {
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
