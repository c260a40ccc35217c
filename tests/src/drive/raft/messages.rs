//! The steps that move messages, and the timeouts that cause them.

use labapi::NodeId;
use labrt::time::Duration;

use super::RaftStepper;
use super::in_flight::Waiting;
use crate::check::{Before, LockStep};
use crate::model::limits::{BATCH_DELAY, TWO_TIMEOUTS};
use crate::model::{FLOOD, MessageAction, NodeSet, RpcKind, Selector, is_clerk, ms, secs};
use crate::trace::MessageInfo;

const MAX_ROUNDS: u8 = 24;

impl RaftStepper {
    pub(super) fn handle(&mut self, action: MessageAction, selector: Selector) -> bool {
        let ids = self.in_flight.find(selector);
        for &id in &ids {
            match action {
                MessageAction::Deliver => self.deliver(id),
                MessageAction::Repeat => _ = self.repeat(id),
                MessageAction::Lose => self.lose(id),
                MessageAction::Nag => self.nag(id),
                MessageAction::Flood => (0..FLOOD).for_each(|_| _ = self.repeat(id)),
                MessageAction::Hold => {
                    let held = self.in_flight.waiting.iter_mut().find(|it| it.info.id == id);
                    held.into_iter().for_each(|it| it.is_held_back = true);
                }
            }
        }
        !ids.is_empty()
    }

    pub(super) fn deliver(&mut self, id: u64) {
        let Some(position) = self.in_flight.position(id) else { return };
        let info = self.in_flight.waiting[position].info;
        if self.is_blocked(&info) {
            return self.lose(id);
        }
        let message = self.in_flight.waiting.remove(position).message;
        let before = self.timing().before_arrival(&info);
        self.cluster.network().release(&message);
        self.arrive(info, before);
    }

    /// Has a copy of a request arrive, and returns the answer if there is one yet.
    fn repeat(&mut self, id: u64) -> Option<MessageInfo> {
        let Waiting { info, message, .. } = &self.in_flight.waiting[self.in_flight.position(id)?];
        let (info, message) = (*info, message.clone());
        if !info.is_request() || self.is_blocked(&info) {
            return None;
        }
        let before = self.timing().before_arrival(&info);
        let id = self.cluster.network().release_copy(&message)?.id;
        self.arrive(MessageInfo { id, ..info }, before)
    }

    fn arrive(&mut self, info: MessageInfo, before: Before) -> Option<MessageInfo> {
        let node = info.to;
        if info.is_request() && self.seen.is_up(node) {
            self.in_flight.unanswered.push(info);
        }
        self.settle();
        if !self.seen.is_up(node) {
            return None;
        }
        let answer = self.timing().judge_arrival(info, before);
        // What a node says while a write of its own is under way is most in doubt.
        if self.writes_waiting(node) > 0 {
            self.timing().probe(node);
        }
        answer
    }

    pub(super) fn lose(&mut self, id: u64) {
        if let Some(position) = self.in_flight.position(id) {
            let message = self.in_flight.waiting.remove(position).message;
            self.cluster.network().discard(&message);
            self.settle();
        }
    }

    pub(super) fn talk(&mut self, group: NodeSet, rounds: Option<u8>) -> bool {
        let is_in = |who| group.contains(who) || is_clerk(who);
        let mut has_moved = false;
        for _ in 0..rounds.unwrap_or(MAX_ROUNDS) {
            let due = self.in_flight.due(|info| is_in(info.from) && is_in(info.to));
            if due.is_empty() {
                break;
            }
            has_moved = true;
            due.into_iter().for_each(|id| self.deliver(id));
        }
        has_moved
    }

    pub(super) fn time_out(&mut self, who: NodeId) -> bool {
        let (since, leads) = (self.seen.sent.len(), self.seen.leads(who));
        let has_acted = self.await_timer(who, since, if leads { secs(1) } else { TWO_TIMEOUTS });
        self.timing().observe(who);
        if !is_clerk(who) && self.writes_waiting(who) > 0 {
            self.timing().probe(who);
        }
        if !has_acted && !leads {
            self.timing().judge_silence(who, None);
        }
        self.threads(who).is_some()
    }

    /// Runs a clock until its owner sends a request, other than one for votes that it has asked
    /// for.
    fn await_timer(&mut self, who: NodeId, since: usize, limit: Duration) -> bool {
        let term = self.seen.nodes.get(who.0).and_then(|status| Some(status.state?.term));
        let is_new = |info: &MessageInfo| {
            info.from == who
                && info.is_request()
                && (info.kind != RpcKind::Vote || Some(info.term) > term)
        };
        // A node that is alone, held up or no voter may rightly send nothing.
        let limit =
            if self.seen.must_campaign(who) || is_clerk(who) { limit } else { limit.min(secs(1)) };
        self.timing().run_clock_until_sent(who, limit, |seen| seen.sent[since..].iter().any(is_new))
    }

    fn nag(&mut self, id: u64) {
        let interval = ms(100);
        let Some(first) = self.repeat(id) else { return };
        let node = first.from;
        if self.seen.leads(node) || first.kind == RpcKind::Call {
            return;
        }
        let is_noise = match first.kind {
            RpcKind::PreVote => true,
            RpcKind::Vote => !first.agrees,
            _ => first.replicates() && first.term > first.asked_in,
        };
        let limit = if is_noise && self.seen.must_campaign(node) { TWO_TIMEOUTS } else { ms(1200) };
        let since = self.seen.sent.len();
        for _ in 0..limit.as_millis() / interval.as_millis() {
            let has_acted = self.await_timer(node, since, interval);
            self.timing().observe(node);
            // A vote that was refused while a leader was heard may be granted later.
            if has_acted
                || self
                    .repeat(id)
                    .is_none_or(|it| it.kind == RpcKind::Vote && it.agrees != first.agrees)
            {
                return;
            }
        }
        if is_noise && !self.seen.has_asked(node, since) {
            self.timing().judge_silence(node, Some(first));
        }
    }

    pub(super) fn elect(&mut self, node: NodeId, voters: NodeSet) -> bool {
        if !self.seen.is_up(node) || self.seen.leads(node) {
            return false;
        }
        let term_of = |stepper: &RaftStepper, node: NodeId| {
            stepper.seen.nodes[node.0].state.map(|it| it.term)
        };
        for is_last in [false, false, true] {
            let since = self.seen.sent.len();
            self.time_out(node);
            let campaigned_in = term_of(self, node);
            self.deliver_votes(node, voters, since);
            if is_last || self.seen.leads(node) || !self.seen.is_free(node) {
                break;
            }
            // A voter that believes in a leader may ignore a candidate until its own timer runs
            // out.
            let was_polled =
                |info: &MessageInfo| matches!(info.kind, RpcKind::PreVote | RpcKind::Other);
            let has_polled = self.seen.sent[since..].iter().any(was_polled);
            let follows_a_leader = |stepper: &RaftStepper, voter: NodeId| {
                stepper.seen.is_free(voter)
                    && !stepper.seen.leads(voter)
                    && (has_polled || term_of(stepper, voter) < campaigned_in)
            };
            let following: Vec<_> =
                voters.without(node).nodes().filter(|&it| follows_a_leader(self, it)).collect();
            if following.is_empty() && term_of(self, node) == campaigned_in {
                break;
            }
            following.into_iter().for_each(|voter| _ = self.time_out(voter));
        }
        true
    }

    /// Moves `node`'s new requests for votes and their answers, until it leads.
    fn deliver_votes(&mut self, node: NodeId, voters: NodeSet, since: usize) {
        let voters = voters.with(node);
        let mut next = since;
        while let Some(&info) = self.seen.sent.get(next).filter(|_| next < since + 100) {
            next += 1;
            if self.seen.leads(node) {
                return;
            }
            if matches!(info.kind, RpcKind::Vote | RpcKind::PreVote | RpcKind::Other)
                && [info.from, info.to].contains(&node)
                && voters.contains(info.from)
                && voters.contains(info.to)
            {
                self.deliver(info.id);
            }
        }
        let is_granted = |info: &MessageInfo| info.agrees && info.kind == RpcKind::Vote;
        if !self.seen.leads(node) && self.seen.sent[since..].iter().any(is_granted) {
            self.wait(node, BATCH_DELAY);
        }
    }
}
