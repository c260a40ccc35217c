//! What one message must bring about in the node that it reaches.

use labapi::{Index, NodeId, Slot, State, Term};

use super::Restart;
use crate::explorer::plan::Kind;
use crate::explorer::post::Letter;
use crate::explorer::world::{MOMENT, PATIENCE, World};
use crate::{Rule, ms};

/// The receiver, just before a message arrives.
#[derive(Default)]
pub(in crate::explorer) struct Before {
    /// `None` unless it is free.
    pub(super) state: Option<State>,
    pub(super) least_end: Slot,
    pub(super) greatest_end: Slot,
    pub(super) compacted: Index,
    /// Whether its log is known to lack the last entry that the message shows.
    pub(super) lacks_last: bool,
}

impl World {
    pub(in crate::explorer) fn before_arrival(&mut self, letter: &Letter) -> Before {
        let node = letter.to;
        let mut before = Before::default();
        let Some(member) = self.members.get_mut(node.0) else { return before };
        let conduct = &mut member.conduct;
        let known_term = member.state.map(|state| state.term);
        match letter.kind {
            Kind::PreVote if letter.agrees => conduct.willing.push((letter.asked_in, letter.from)),
            Kind::PreVote if letter.is_request() => {}
            Kind::TimeoutNow if Some(letter.term) >= known_term => {
                conduct.entitle(letter.term.next())
            }
            // Who knows what terms it carries, or what it asks for?
            Kind::Other => conduct.entitle(Term(u64::MAX)),
            _ => conduct.entitle(letter.term),
        }
        conduct.recent.poll.take_if(|_| letter.kind != Kind::PreVote || !letter.agrees);
        member.has_had_snapshot |= letter.kind == Kind::Snapshot && letter.is_request();
        if !member.is_free() {
            member.conduct.lose_track();
        }
        before.state = member.conduct.recent.state;
        if !letter.is_request() && letter.kind != Kind::Call {
            self.note_reply(*letter, self.is_awaited(letter, before.state));
        }
        if letter.is_request() && letter.kind != Kind::Call {
            let monitors = &self.cluster.lab().recorder().monitors;
            let followers = &monitors.followers;
            (before.least_end, before.compacted) =
                (followers.least_end(node), followers.compacted(node));
            if letter.kind == Kind::Vote {
                before.greatest_end = monitors.greatest_end(node);
            }
            before.lacks_last =
                letter.kind == Kind::Snapshot && followers.holds(node, letter.last) == Some(false);
        }
        before
    }

    /// Gives a free node time to deal with `letter`, judges what it did, and returns its answer.
    pub(in crate::explorer) fn judge_arrival(
        &mut self,
        letter: Letter,
        before: Before,
    ) -> Option<Letter> {
        let node = letter.to;
        if !self.is_free(node) || letter.kind == Kind::Call {
            return None;
        }
        if !letter.is_request() {
            self.judge_reply(letter, before.state);
            return None;
        }
        let began = self.clock(node);
        let answer = self.await_answer(letter);
        if let (Some(answer), Some(old)) = (answer, before.state) {
            self.judge_answer(answer, old, &before);
        }
        self.recent(node).handling = (self.clock(node) == began).then_some(letter);
        if !self.is_routine(letter) {
            self.observe(node);
        }
        self.recent(node).handling = None;
        if let (Some(answer), Some(old)) = (answer, before.state) {
            self.judge_aftermath(letter, answer, old, &before);
        }
        answer
    }

    /// Whether `letter` is a leader's usual traffic. Asking for a state after each would cost too much.
    fn is_routine(&self, letter: Letter) -> bool {
        let member = &self.members[letter.to.0];
        let is_same =
            |state: State| (state.term, state.is_leader) == (letter.term, !letter.is_request());
        letter.is_append()
            && member.membership.is_none()
            && member.conduct.recent.state.is_some_and(is_same)
    }

    fn await_answer(&mut self, request: Letter) -> Option<Letter> {
        let node = request.to;
        let answer =
            |world: &World| world.news.iter().rfind(|it| it.answers == Some(request.id)).copied();
        let is_due = self.speaks_paper && request.kind != Kind::Other;
        if !self.run_clock(node, if is_due { PATIENCE } else { MOMENT }, |world| {
            answer(world).is_some()
        }) && is_due
        {
            let message = format!(
                "{node} has not answered {}'s request in {PATIENCE:?} by its own clock. Is a lock \
                 held during a call or a send?",
                request.from
            );
            self.fail(node, Rule::PARALLEL_RPCS, message);
        }
        answer(self)
    }

    fn judge_answer(&mut self, answer: Letter, old: State, before: &Before) {
        let (node, now) = (answer.from, self.clock(answer.from));
        match answer.kind {
            Kind::PreVote if answer.agrees => self.judge_pre_vote(answer, old, before.least_end),
            Kind::Vote => self.judge_vote(answer, old, before),
            _ if answer.replicates() && answer.asked_in >= old.term.max(answer.term) => {
                let recent = self.recent(node);
                (recent.candidacy, recent.vote) = (None, None);
                recent.restart = Some((now, Restart::Leader(answer.asked_in)));
            }
            Kind::TimeoutNow => {
                let recent = self.recent(node);
                recent.vote = None;
                recent.candidacy.take_if(|(term, _)| *term <= answer.asked_in);
            }
            _ => {}
        }
        self.note_heard(node, answer.to);
    }

    fn judge_aftermath(&mut self, request: Letter, answer: Letter, old: State, before: &Before) {
        let node = request.to;
        // A node that believes in a leader may ignore a candidate (§6).
        if request.replicates() || (request.kind == Kind::Vote && answer.agrees) {
            self.expect_term(node, request);
        }
        let is_current = request.term >= old.term.max(answer.term);
        if request.replicates() && is_current {
            self.judge_applying(request, answer, before);
            self.judge_membership(node);
        }
        let has_leader = matches!(self.recent(node).restart, Some((_, Restart::Leader(term))) if term == old.term);
        if request.kind == Kind::TimeoutNow && request.term == old.term && has_leader {
            self.expect_campaign(node, request.term);
        }
    }

    fn expect_campaign(&mut self, node: NodeId, term: Term) {
        let limit = ms(300);
        let stands = |it: &Letter| {
            (it.from, it.kind) == (node, Kind::Vote) && it.is_request() && it.term > term
        };
        if self.must_stand(node)
            && !self.run_clock(node, limit, |world| world.news.iter().any(stands))
        {
            let message = format!(
                "{node} was sent TimeoutNow by its leader in term {term}, and has not asked for \
                 votes within {limit:?}. A successor skips the pre-vote."
            );
            self.fail(node, Rule::LEADERSHIP_TRANSFER, message);
        }
        self.observe(node);
    }

    /// Whether the caller has no excuse for ignoring `reply`: its role is the same, and hardly any
    /// time has passed.
    fn is_awaited(&self, reply: &Letter, state: Option<State>) -> bool {
        let Some(state) = state.filter(|state| state.term == reply.asked_in) else { return false };
        let candidacy = self.members[reply.to.0].conduct.recent.candidacy;
        let has_role = match reply.kind {
            Kind::Vote => !state.is_leader && candidacy.is_some_and(|(term, _)| term == state.term),
            _ => state.is_leader && reply.replicates(),
        };
        has_role && self.clock(reply.to) - reply.asked_at < MOMENT
    }

    fn judge_reply(&mut self, reply: Letter, old: Option<State>) {
        let (node, is_awaited) = (reply.to, self.is_awaited(&reply, old));
        if matches!(reply.kind, Kind::PreVote | Kind::Other) {
            // A poll that succeeds leads straight to an election.
            self.recent(node).restart.take_if(|(_, cause)| !matches!(cause, Restart::Leader(_)));
        }
        if !self.is_routine(reply) {
            self.observe(node);
        }
        if let Some(old) = old.filter(|_| reply.kind == Kind::PreVote && reply.agrees) {
            self.judge_poll_tally(reply, old);
        }
        let Some(old) = old.filter(|_| is_awaited && self.must_stand(node)) else { return };
        self.expect_term(node, reply);
        match reply.kind {
            Kind::Vote if reply.agrees => self.judge_tally(node, reply.from, old),
            Kind::Append if reply.agrees => self.judge_commit(node),
            _ => {}
        }
    }

    fn expect_term(&mut self, node: NodeId, letter: Letter) {
        if !self.await_state(node, |state| state.term >= letter.term) {
            let half = if letter.is_request() { "request" } else { "reply" };
            let message = format!(
                "{node} saw term {} in a {half} from {}, and has not taken it.",
                letter.term, letter.from
            );
            self.fail(node, Rule::HIGHER_TERM, message);
        }
    }
}
