//! What one message must bring about in the node that it reaches.

use labapi::{Index, NodeId, Slot, State, Term};

use super::Restart;
use crate::check::{Observed, Timing};
use crate::model::limits::{BATCH_DELAY, RESPONSE_LIMIT, SHORTEST_TIMEOUT};
use crate::model::{RpcKind, Rule};
use crate::trace::MessageInfo;

/// The receiver, just before a message arrives.
#[derive(Default)]
pub(crate) struct Before {
    /// `None` unless it is free.
    pub(super) state: Option<State>,
    pub(super) least_end: Slot,
    pub(super) greatest_end: Slot,
    pub(super) compacted: Index,
    /// Whether its log is known to lack the last entry that the message shows.
    pub(super) lacks_last: bool,
}

impl Timing<'_> {
    pub fn before_arrival(&mut self, info: &MessageInfo) -> Before {
        let node = info.to;
        let mut before = Before::default();
        let Some(status) = self.nodes.get_mut(node.0) else { return before };
        let timing = &mut status.timing;
        let known_term = status.state.map(|state| state.term);
        if info.kind == RpcKind::TimeoutNow && info.is_request() {
            timing.prompted_terms.push(info.term.next());
        }
        match info.kind {
            RpcKind::PreVote if info.agrees => timing.pre_voters.push((info.asked_in, info.from)),
            RpcKind::PreVote if info.is_request() => {}
            RpcKind::TimeoutNow if Some(info.term) >= known_term => {
                timing.allow_term(info.term.next())
            }
            // Who knows what terms it carries, or what it asks for?
            RpcKind::Other => timing.allow_term(Term(u64::MAX)),
            _ => timing.allow_term(info.term),
        }
        timing.recent.poll.take_if(|_| info.kind != RpcKind::PreVote || !info.agrees);
        status.has_had_snapshot |= info.kind == RpcKind::Snapshot && info.is_request();
        if !status.is_free() {
            status.timing.forget_recent();
        }
        before.state = status.timing.recent.state;
        if !info.is_request() && info.kind != RpcKind::Call {
            self.note_reply(*info, self.is_awaited(info, before.state));
        }
        if info.is_request() && info.kind != RpcKind::Call {
            let monitors = self.cluster.checker().monitors();
            let followers = &monitors.followers;
            (before.least_end, before.compacted) =
                (followers.least_end(node), followers.compacted(node));
            if info.kind == RpcKind::Vote {
                before.greatest_end = monitors.greatest_end(node);
            }
            before.lacks_last =
                info.kind == RpcKind::Snapshot && followers.holds(node, info.last) == Some(false);
        }
        before
    }

    /// Gives a free node time to deal with `info`, judges what it did, and returns its answer.
    pub fn judge_arrival(&mut self, info: MessageInfo, before: Before) -> Option<MessageInfo> {
        let node = info.to;
        if !self.is_free(node) || info.kind == RpcKind::Call {
            return None;
        }
        if !info.is_request() {
            self.judge_reply(info, before.state);
            return None;
        }
        let began = self.clock(node);
        let answer = self.await_answer(info);
        if let (Some(answer), Some(old)) = (answer, before.state) {
            self.judge_answer(answer, old, &before);
        }
        self.recent(node).handling = (self.clock(node) == began).then_some(info);
        if !self.is_routine(info) {
            self.observe(node);
        }
        self.recent(node).handling = None;
        if let (Some(answer), Some(old)) = (answer, before.state) {
            self.judge_state_after_request(info, answer, old, &before);
        }
        answer
    }

    /// Whether `info` is a leader's usual traffic. Asking for a state after each would cost too
    /// much.
    fn is_routine(&self, info: MessageInfo) -> bool {
        let status = &self.nodes[info.to.0];
        let is_same =
            |state: State| (state.term, state.is_leader) == (info.term, !info.is_request());
        info.is_append()
            && status.membership.is_none()
            && status.timing.recent.state.is_some_and(is_same)
    }

    fn await_answer(&mut self, request: MessageInfo) -> Option<MessageInfo> {
        let node = request.to;
        let answer =
            |seen: &Observed| seen.sent.iter().rfind(|it| it.answers == Some(request.id)).copied();
        let is_due = self.uses_paper_rpcs && request.kind != RpcKind::Other;
        if !self.run_clock(node, if is_due { RESPONSE_LIMIT } else { BATCH_DELAY }, |seen| {
            answer(seen).is_some()
        }) && is_due
        {
            let message = format!(
                "{node} has not answered {}'s request in {RESPONSE_LIMIT:?} by its own clock. Is \
                 a lock held during a call or a send?",
                request.from
            );
            self.fail(node, Rule::PARALLEL_RPCS, message);
        }
        answer(self)
    }

    fn judge_answer(&mut self, answer: MessageInfo, old: State, before: &Before) {
        let (node, now) = (answer.from, self.clock(answer.from));
        match answer.kind {
            RpcKind::PreVote if answer.agrees => self.judge_pre_vote(answer, old, before.least_end),
            RpcKind::Vote => self.judge_vote(answer, old, before),
            _ if answer.replicates() && answer.asked_in >= old.term.max(answer.term) => {
                let recent = self.recent(node);
                (recent.candidacy, recent.vote) = (None, None);
                recent.given_up = recent.given_up.max(Some(answer.asked_in));
                recent.restart = Some((now, Restart::Leader(answer.asked_in)));
            }
            RpcKind::TimeoutNow => {
                let recent = self.recent(node);
                recent.vote = None;
                recent.candidacy.take_if(|(term, _)| *term <= answer.asked_in);
            }
            _ => {}
        }
        self.note_heard(node, answer.to);
    }

    fn judge_state_after_request(
        &mut self,
        request: MessageInfo,
        answer: MessageInfo,
        old: State,
        before: &Before,
    ) {
        let node = request.to;
        // A node that believes in a leader may ignore a candidate (§6).
        if request.replicates() || (request.kind == RpcKind::Vote && answer.agrees) {
            self.expect_term(node, request);
        }
        let is_current = request.term >= old.term.max(answer.term);
        if request.replicates() && is_current {
            self.judge_applying(request, answer, before);
            self.judge_membership(node);
        }
        let has_leader = matches!(self.recent(node).restart, Some((_, Restart::Leader(term))) if term == old.term);
        if request.kind == RpcKind::TimeoutNow && request.term == old.term && has_leader {
            self.expect_campaign(node, request.term);
        }
    }

    fn expect_campaign(&mut self, node: NodeId, term: Term) {
        let limit = SHORTEST_TIMEOUT;
        let campaigns = |it: &MessageInfo| {
            (it.from, it.kind) == (node, RpcKind::Vote) && it.is_request() && it.term > term
        };
        if self.must_campaign(node)
            && !self.run_clock(node, limit, |seen| seen.sent.iter().any(campaigns))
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
    fn is_awaited(&self, reply: &MessageInfo, state: Option<State>) -> bool {
        let Some(state) = state.filter(|state| state.term == reply.asked_in) else { return false };
        let candidacy = self.nodes[reply.to.0].timing.recent.candidacy;
        let has_role = match reply.kind {
            RpcKind::Vote => {
                !state.is_leader && candidacy.is_some_and(|(term, _)| term == state.term)
            }
            _ => state.is_leader && reply.replicates(),
        };
        has_role && self.clock(reply.to) - reply.asked_at < BATCH_DELAY
    }

    fn judge_reply(&mut self, reply: MessageInfo, old: Option<State>) {
        let (node, is_awaited) = (reply.to, self.is_awaited(&reply, old));
        if matches!(reply.kind, RpcKind::PreVote | RpcKind::Other) {
            // A poll that succeeds leads straight to an election.
            self.recent(node).restart.take_if(|(_, cause)| !matches!(cause, Restart::Leader(_)));
        }
        if !self.is_routine(reply) {
            self.observe(node);
        }
        if let Some(old) = old.filter(|_| reply.kind == RpcKind::PreVote && reply.agrees) {
            self.judge_pre_vote_count(reply, old);
        }
        let Some(old) = old.filter(|_| is_awaited && self.must_campaign(node)) else { return };
        self.expect_term(node, reply);
        match reply.kind {
            RpcKind::Vote if reply.agrees => self.judge_vote_count(node, reply.from, old),
            RpcKind::Append if reply.agrees => self.judge_commit(node),
            _ => {}
        }
    }

    fn expect_term(&mut self, node: NodeId, info: MessageInfo) {
        if !self.await_state(node, |state| state.term >= info.term) {
            let direction = if info.is_request() { "request" } else { "reply" };
            let message = format!(
                "{node} saw term {} in a {direction} from {}, and has not taken it.",
                info.term, info.from
            );
            self.fail(node, Rule::HIGHER_TERM, message);
        }
    }
}
