//! What a leader must do: send heartbeats and entries, accept commands, and in 2E step down in
//! time.

use labapi::{Feature, Index, NodeId, Slot, State, Term};
use labrt::time::Duration;

use super::HALF_A_TIMEOUT;
use crate::check::{Observed, Timing};
use crate::model::limits::{BATCH_DELAY, RESPONSE_LIMIT, TWO_TIMEOUTS};
use crate::model::{NodeSet, RpcKind, Rule, ms};
use crate::trace::MessageInfo;

/// Over twice the longest time between heartbeats.
const SILENCE_LIMIT: Duration = ms(400);
/// The same while a call is under way, which a design may wait for.
const BUSY_SILENCE_LIMIT: Duration = ms(700);
/// Over twice the time in which a new entry must leave.
const SENDING_LIMIT: Duration = ms(60);

/// A leadership that has been watched from its start. Times are by the leader's clock.
pub(super) struct Leadership {
    term: Term,
    began: Duration,
    /// The last index that `start` gave out.
    last_started: Index,
    transfer: Option<Transfer>,
    peers: Vec<PeerStatus>,
}

struct Transfer {
    asked_at: Duration,
    is_accepted: bool,
    /// How far the log reached when the first transfer was asked for.
    least_end: Index,
}

#[derive(Clone, Default)]
struct PeerStatus {
    /// When anything last came from it.
    heard: Duration,
    /// When it last answered a request of this term without delay.
    answered: Option<Duration>,
    /// Since when no call to it has been under way, the last having been answered.
    idle_since: Option<Duration>,
    /// The latest request to it, and when that left.
    called: (u64, Duration),
    /// The id and the indexes of each append whose call may have failed, and so may be made again.
    unanswered: Vec<(u64, [Index; 2])>,
    acknowledged: Index,
    /// The same in answer to the latest request, and promptly, so that no design may ignore it.
    surely_acknowledged: Slot,
    /// Whether a reply has been a rejection or out of turn, which may send a leader back too far.
    may_have_misled: bool,
}

impl Leadership {
    /// With other voters, the leader has had no time yet to call them or hear from them.
    pub fn reset_peers(&mut self, now: Duration) {
        for peer in &mut self.peers {
            *peer = PeerStatus {
                heard: now,
                called: (0, now),
                acknowledged: peer.acknowledged,
                may_have_misled: true,
                ..PeerStatus::default()
            };
        }
    }
}

impl Timing<'_> {
    fn leadership(&mut self, node: NodeId) -> Option<&mut Leadership> {
        self.nodes[node.0].timing.recent.leadership.as_mut()
    }

    /// Whether `node` leads, and has no reason to give way.
    pub(super) fn has_fresh_majority(&self, node: NodeId) -> bool {
        let Some(leadership) = &self.nodes[node.0].timing.recent.leadership else { return false };
        let is_recent = |at: Duration| self.clock(node) - at < HALF_A_TIMEOUT;
        let answers =
            |peer: NodeId| peer == node || leadership.peers[peer.0].answered.is_some_and(is_recent);
        let is_new = self.setting.has(Feature::CheckQuorum)
            && is_recent(leadership.began)
            && !self.setting.has(Feature::MembershipChange);
        leadership.transfer.is_none() && (is_new || self.is_quorum(node, answers))
    }

    pub(super) fn judge_leadership(&mut self, node: NodeId, old: Option<State>, state: State) {
        let (now, nodes) = (self.clock(node), self.setting.nodes);
        if !state.is_leader {
            if old.is_some_and(|old| old.term == state.term)
                && self.must_campaign(node)
                && self.has_fresh_majority(node)
            {
                let message = format!(
                    "{node} stepped down in its own term {}, though it heard from a majority less \
                     than {HALF_A_TIMEOUT:?} before.",
                    state.term
                );
                let checks_quorum = self.setting.has(Feature::CheckQuorum);
                let rule = if checks_quorum { Rule::CHECK_QUORUM } else { Rule::STABLE_LEADER };
                self.fail(node, rule, message);
            }
            self.recent(node).leadership = None;
        } else if old.is_some_and(|old| old != state) {
            let mut peers =
                vec![PeerStatus { heard: now, called: (0, now), ..PeerStatus::default() }; nodes];
            // Its first appends left before it was seen to lead.
            for sent in self.sent.iter().filter(|it| it.from == node && it.kind == RpcKind::Append)
            {
                let span = [sent.prev.index, sent.last.index];
                peers[sent.to.0].unanswered.extend(sent.is_request().then_some((sent.id, span)));
            }
            let (term, last_started) = (state.term, Index(0));
            let leadership = Leadership { term, began: now, last_started, transfer: None, peers };
            let recent = self.recent(node);
            (recent.leadership, recent.restart, recent.candidacy) = (Some(leadership), None, None);
        } else if let Some(leadership) = &self.nodes[node.0].timing.recent.leadership {
            self.judge_heartbeats(node, leadership);
        }
    }

    fn judge_heartbeats(&self, node: NodeId, Leadership { term, peers, .. }: &Leadership) {
        let now = self.clock(node);
        for peer in self.cluster.nodes().filter(|&peer| peer != node && self.is_voter(node, peer)) {
            let PeerStatus { idle_since, called: (_, called), .. } = peers[peer.0];
            let (since, limit) =
                idle_since.map_or((called, BUSY_SILENCE_LIMIT), |at| (at, SILENCE_LIMIT));
            if now - since > limit {
                let message = format!(
                    "{node} leads term {term}, and has sent {peer} nothing for {limit:?} by its \
                     own clock."
                );
                self.fail(node, Rule::STABLE_LEADER, message);
            }
        }
        let is_heard = |peer: NodeId| peer == node || now - peers[peer.0].heard <= TWO_TIMEOUTS;
        if self.setting.has(Feature::CheckQuorum) && !self.is_quorum(node, is_heard) {
            let message = format!(
                "{node} still leads term {term}, though it has heard from no majority for \
                 {TWO_TIMEOUTS:?} by its own clock."
            );
            self.fail(node, Rule::CHECK_QUORUM, message);
        }
    }

    pub(super) fn note_heard(&mut self, node: NodeId, from: NodeId) {
        let now = self.clock(node);
        self.leadership(node).into_iter().for_each(|it| it.peers[from.0].heard = now);
    }

    /// `is_sure` if the leader cannot have given up on the call.
    pub(super) fn note_reply(&mut self, reply: MessageInfo, is_sure: bool) {
        let (node, now) = (reply.to, self.clock(reply.to));
        let is_idle = is_sure && !self.0.has_open_call(node, reply.from);
        let Some(leadership) = self.leadership(node) else { return };
        let peer = &mut leadership.peers[reply.from.0];
        peer.heard = now;
        peer.unanswered.retain(|&(id, _)| !is_sure || reply.answers != Some(id));
        let is_latest = reply.answers == Some(peer.called.0);
        peer.may_have_misled |= reply.replicates()
            && !(is_sure && is_latest && reply.agrees)
            && (peer.acknowledged.0 > 0 || !is_latest);
        if reply.replicates() && reply.asked_in == leadership.term && reply.agrees {
            peer.acknowledged = peer.acknowledged.max(reply.last.index);
        }
        if is_sure && reply.term == leadership.term && reply.from != node {
            peer.answered = Some(now);
            peer.idle_since = is_idle.then_some(now);
            if reply.kind == RpcKind::Append
                && reply.agrees
                && is_latest
                && reply.last.term == leadership.term
            {
                peer.surely_acknowledged = reply.last;
            }
        }
    }

    pub(super) fn judge_leaders_request(&mut self, request: MessageInfo) {
        let (node, to) = (request.from, request.to);
        let Some(leadership) = self.leadership(node) else { return };
        (leadership.peers[to.0].idle_since, leadership.peers[to.0].called) =
            (None, (request.id, request.asked_at));
        let PeerStatus { acknowledged, surely_acknowledged: sure, may_have_misled, .. } =
            leadership.peers[to.0];
        let least_end = leadership.transfer.as_ref().map(|transfer| transfer.least_end);
        let (is_append, span) =
            (request.kind == RpcKind::Append, [request.prev.index, request.last.index]);
        let unanswered = &mut leadership.peers[to.0].unanswered;
        let is_retry = unanswered.iter().any(|&(_, earlier)| earlier == span);
        unanswered.extend(is_append.then_some((request.id, span)));
        if is_append && request.prev.index < sure.index && !may_have_misled && !is_retry {
            let message = format!(
                "{to} has acknowledged entries up to index {}, and {node} sends it those from \
                 index {} on again.",
                sure.index,
                request.prev.index + 1
            );
            self.fail(node, Rule::RPC_BUDGET, message);
        }
        let Some(least_end) = least_end else { return };
        if request.kind == RpcKind::TimeoutNow && acknowledged < least_end {
            let message = format!(
                "{node} sent TimeoutNow to {to}, which has acknowledged only up to index \
                 {acknowledged} of a log that reaches {least_end}."
            );
            self.fail(node, Rule::LEADERSHIP_TRANSFER, message);
        }
    }

    /// The voters that have acknowledged all that `node` has started, and that it has no call to.
    pub fn idle_followers(&self, node: NodeId) -> NodeSet {
        let Some(leadership) = &self.nodes[node.0].timing.recent.leadership else {
            return NodeSet::default();
        };
        let known = self.cluster.checker().monitors().followers.least_end(node).index;
        let end = known.max(leadership.last_started);
        let is_idle = |&peer: &NodeId| {
            let PeerStatus { idle_since, surely_acknowledged: last, .. } = leadership.peers[peer.0];
            idle_since.is_some()
                && last.index >= end
                && last.term == leadership.term
                && self.is_voter(node, peer)
        };
        self.cluster.nodes().filter(is_idle).collect()
    }

    /// `node` has accepted a command. Its requests are in `sent` from position `since` on.
    pub fn await_sending(&mut self, node: NodeId, since: usize, idle: NodeSet) {
        let unserved = |seen: &Observed| {
            let is_for = |peer, it: &MessageInfo| {
                (it.from, it.to) == (node, peer) && it.is_request() && it.kind != RpcKind::Heartbeat
            };
            idle.nodes().find(|&peer| !seen.sent[since..].iter().any(|it| is_for(peer, it)))
        };
        if idle.len() == 0 {
            self.run_clock_until_sent(node, BATCH_DELAY, |seen| seen.has_asked(node, since));
        } else if !self.run_clock_until_sent(node, SENDING_LIMIT, |seen| unserved(seen).is_none()) {
            self.observe(node);
            if let Some(peer) = unserved(self).filter(|_| self.leads(node)) {
                let message = format!(
                    "{node} accepted a command, and {SENDING_LIMIT:?} later has not sent it to \
                     {peer}, which had acknowledged all before it."
                );
                self.fail(node, Rule::PROMPT_REPLICATION, message);
            }
        }
    }

    /// A follower has just acknowledged entries to `node`.
    pub(super) fn judge_commit(&mut self, node: NodeId) {
        let status = &self.nodes[node.0];
        let Some(leadership) =
            status.timing.recent.leadership.as_ref().filter(|_| status.pauses.is_empty())
        else {
            return;
        };
        let held = |peer: NodeId| leadership.peers[peer.0].surely_acknowledged.index;
        let is_safe =
            |&index: &Index| self.is_quorum(node, |peer| peer == node || held(peer) >= index);
        let index = self.cluster.nodes().map(held).filter(is_safe).max().unwrap_or_default();
        let has_applied = |seen: &Observed| seen.cluster.applied(node) >= index;
        if has_applied(self) {
            return;
        }
        let state = status.state;
        let has_failed = !self.run_clock(node, RESPONSE_LIMIT, has_applied);
        self.observe(node);
        if has_failed && self.nodes[node.0].state == state {
            let message = format!(
                "a majority has acknowledged index {index}, of {node}'s own term, and \
                 {RESPONSE_LIMIT:?} later it has not applied that entry."
            );
            self.fail(node, Rule::AGREEMENT_PROGRESS, message);
        }
    }

    /// `node` is about to be asked to hand over, which it may do at once.
    pub fn expect_transfer(&mut self, node: NodeId) {
        let asked_at = self.clock(node);
        let known = self.cluster.checker().monitors().followers.least_end(node).index;
        let Some(leadership) = self.leadership(node) else { return };
        let earlier = leadership.transfer.as_ref().map(|earlier| earlier.least_end);
        let least_end = earlier.unwrap_or(known.max(leadership.last_started));
        leadership.transfer = Some(Transfer { asked_at, is_accepted: false, least_end });
    }

    pub fn note_transfer(&mut self, node: NodeId, to: NodeId) {
        if let Some(Leadership { transfer: Some(transfer), .. }) = self.leadership(node) {
            transfer.is_accepted = to != node;
        }
    }

    /// `node` has given `slot` to a command or refused it, and has just been observed.
    pub fn judge_start(&mut self, node: NodeId, slot: Option<Slot>) {
        let (now, is_voter) = (self.clock(node), self.is_voter(node, node));
        let Some(leadership) = self.leadership(node).filter(|_| is_voter) else { return };
        let term = leadership.term;
        let transfer = leadership.transfer.as_ref().map(|it| (now - it.asked_at, it.is_accepted));
        leadership.last_started = slot.map_or(leadership.last_started, |slot| slot.index);
        let (rule, problem) = match (slot, transfer) {
            (Some(_), Some((age, true))) if age < HALF_A_TIMEOUT => {
                (Rule::LEADERSHIP_TRANSFER, "accepted a command while it was handing over".into())
            }
            (None, Some((age, _))) if age > TWO_TIMEOUTS => (
                Rule::LEADERSHIP_TRANSFER,
                format!("still refuses commands {TWO_TIMEOUTS:?} after it began to hand over"),
            ),
            (None, None) => (Rule::START_SLOT, "refused `start`".to_owned()),
            _ => return,
        };
        self.fail(node, rule, format!("{node} leads term {term}, and {problem}."));
    }
}
