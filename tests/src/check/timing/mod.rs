//! What a node must do, and must not do, while nothing holds it up.
//!
//! The monitors hold in any run, where much happens at once. In a plan one thing happens at a time
//! and each node's clock is known, so more can be judged: timers, and the effect of one message.
//! Whatever is due gets time on the node's own clock, so a design may batch or poll. Some limits
//! are looser than the lab text's, since they are applied millions of times.

mod arrivals;
mod leading;
mod observed;
mod service;
mod timers;
mod voting;

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use labapi::{Feature, NodeId, Raft, Slot, State, Term};
use labrt::time::Duration;
use labtrace::labs::Allowed;
use parking_lot::Mutex;

pub(crate) use self::arrivals::Before;
use self::leading::Leadership;
pub(crate) use self::observed::{NodeStatus, Observed};
use crate::check::{contract, crash_probe};
use crate::model::limits::{BATCH_DELAY, RESPONSE_LIMIT, SHORTEST_TIMEOUT};
use crate::model::{NodeSet, RpcKind, Rule, ms};
use crate::trace::MessageInfo;

/// Half the shortest election timeout, which leaves room for a coarse ticker.
const HALF_A_TIMEOUT: Duration = ms(SHORTEST_TIMEOUT.as_millis() as u64 / 2);

/// A cluster whose messages are all held and whose clocks are all stopped. The stepper is one.
pub(crate) trait LockStep {
    fn observed(&self) -> &Observed;

    fn observed_mut(&mut self) -> &mut Observed;

    /// Whether a call from `caller` to `callee` is under way.
    fn has_open_call(&self, caller: NodeId, callee: NodeId) -> bool;

    /// Lets every thread run until it waits, and calls [`Timing::note_sent`] for what was sent.
    fn settle(&mut self);

    /// Runs one clock until `is_done` or for `limit`, and says which.
    ///
    /// It looks whenever something is sent, after `first_look`, and then ever less often.
    fn run_clock(
        &mut self,
        who: NodeId,
        first_look: Duration,
        limit: Duration,
        is_done: &dyn Fn(&Observed) -> bool,
    ) -> bool;

    /// Begins `call` on a thread of `node`, and says whether that node is up.
    fn begin_call(&mut self, node: NodeId, method: &'static str, call: RaftCall) -> bool;
}

pub(crate) type RaftCall = Box<dyn FnOnce(&dyn Raft) + Send>;

/// The timing checks of one cluster. They may run its clocks, to give a node the time that it is
/// due.
pub(crate) struct Timing<'a>(pub &'a mut dyn LockStep);

impl Deref for Timing<'_> {
    type Target = Observed;

    fn deref(&self) -> &Observed {
        self.0.observed()
    }
}

impl DerefMut for Timing<'_> {
    fn deref_mut(&mut self) -> &mut Observed {
        self.0.observed_mut()
    }
}

/// What a node has been through, as far as the checks depend on it.
#[derive(Default)]
pub(crate) struct TimingState {
    /// The highest term that it may be in without a timeout.
    allowed_term: Term,
    /// Who has granted it a pre-vote, for which term.
    pre_voters: Vec<(Term, NodeId)>,
    /// The terms in which a TimeoutNow has let it skip the pre-vote.
    prompted_terms: Vec<Term>,
    recent: Recent,
}

/// What is known only while the node has been free all along.
#[derive(Default)]
struct Recent {
    state: Option<State>,
    /// When its election timer was last restarted for certain, and by what.
    restart: Option<(Duration, Restart)>,
    /// Its latest request for votes, unless a leader has reached it since.
    candidacy: Option<(Term, Slot)>,
    /// The latest term in which it has heard from a leader, or has polled its peers about the next.
    given_up: Option<Term>,
    /// Who has voted for it in that candidacy.
    votes: NodeSet,
    /// Who has granted it a pre-vote since it last asked, while no other request has reached it.
    poll: Option<(Duration, NodeSet)>,
    /// Its vote in a term, while it knows of no leader in that term.
    vote: Option<(Term, Option<NodeId>)>,
    /// The request that it is handling.
    handling: Option<MessageInfo>,
    leadership: Option<Leadership>,
}

#[derive(Clone, Copy, PartialEq)]
enum Restart {
    Leader(Term),
    Vote,
    Campaign,
}

impl TimingState {
    pub fn forget_recent(&mut self) {
        self.recent = Recent::default();
    }

    pub fn allow_term(&mut self, term: Term) {
        self.allowed_term = self.allowed_term.max(term);
    }
}

impl Timing<'_> {
    /// Calls a method of `node`'s Raft, and does not wait for the result. `None` if it is down.
    pub fn begin_call<T: Send + 'static>(
        &mut self,
        node: NodeId,
        method: &'static str,
        call: impl FnOnce(&dyn Raft) -> T + Send + 'static,
    ) -> Option<Arc<Mutex<Option<T>>>> {
        let result = Arc::new(Mutex::new(None));
        let slot = result.clone();
        let call = Box::new(move |raft: &dyn Raft| {
            let value = call(raft);
            *slot.lock() = Some(value);
        });
        self.0.begin_call(node, method, call).then_some(result)
    }

    /// The same, but a free node must return in time. `None` too if the node is held up in the
    /// call.
    pub fn ask<T: Send + 'static>(
        &mut self,
        node: NodeId,
        method: &'static str,
        call: impl FnOnce(&dyn Raft) -> T + Send + 'static,
    ) -> Option<T> {
        let result = self.begin_call(node, method, call)?;
        if self.is_free(node) && !self.run_clock(node, RESPONSE_LIMIT, |_| result.lock().is_some())
        {
            self.cluster.checker().fail(contract::did_not_return(node, method, RESPONSE_LIMIT));
        }
        result.lock().take()
    }

    /// Asks a free node for its state, and judges that.
    pub fn observe(&mut self, node: NodeId) {
        let may_change = self.setting.has(Feature::MembershipChange);
        let look =
            move |raft: &dyn Raft| (raft.state(), may_change.then(|| raft.membership().ok()));
        if self.is_free(node)
            && let Some((state, membership)) = self.ask(node, "state", look)
        {
            self.note_membership(node, membership.flatten(), state);
            if self.nodes[node.0].state.replace(state) != Some(state) {
                self.last_changed = Some(node);
            }
            self.judge_state(node, state);
        }
    }

    /// Runs a [crash probe](crash_probe) on `node` if the plan allows one, and says whether it
    /// does.
    pub fn probe(&mut self, node: NodeId) -> bool {
        let is_allowed = self.setting.part.allows(Allowed::Crashes) && self.uses_paper_rpcs;
        if is_allowed {
            crash_probe::probe(self.cluster.clone(), node, self.term_of_free_vote(node));
            self.0.settle();
        }
        is_allowed
    }

    /// Returns only if `rule` is postponed.
    fn fail(&self, node: NodeId, rule: Rule, message: String) {
        self.cluster.breach(node, rule, message);
    }

    fn run_clock(
        &mut self,
        node: NodeId,
        limit: Duration,
        is_done: impl Fn(&Observed) -> bool,
    ) -> bool {
        self.0.run_clock(node, ms(2), limit, &is_done)
    }

    /// The same if only a message can make `is_done` true, so that it need look only at each.
    pub fn run_clock_until_sent(
        &mut self,
        who: NodeId,
        limit: Duration,
        is_done: impl Fn(&Observed) -> bool,
    ) -> bool {
        self.0.run_clock(who, limit, limit, &is_done)
    }

    fn recent(&mut self, node: NodeId) -> &mut Recent {
        &mut self.nodes[node.0].timing.recent
    }

    /// Gives `node` a little time to reach a state, too little for its own timeouts to matter.
    fn await_state(&mut self, node: NodeId, is_reached: impl Fn(State) -> bool) -> bool {
        for _ in 0..4 {
            if self.nodes[node.0].state.is_some_and(&is_reached) {
                return true;
            }
            self.run_clock(node, BATCH_DELAY, |_| false);
            self.observe(node);
        }
        self.nodes[node.0].state.is_some_and(is_reached)
    }

    pub fn note_sent(&mut self, info: MessageInfo) {
        let node = info.from;
        self.has_own_rpcs |= info.kind == RpcKind::Other;
        if info.agrees && info.kind != RpcKind::Heartbeat {
            self.last_changed = Some(node);
        }
        if !info.is_request() || !self.is_up(node) {
            return;
        }
        if matches!(info.kind, RpcKind::Vote | RpcKind::PreVote) {
            self.judge_right_to_campaign(info);
        }
        if info.kind == RpcKind::Vote && !self.is_free(node) {
            self.judge_any_pre_vote(node, info.term);
        }
        if self.is_free(node) {
            // A thread may send a request of an election after the node has given that up.
            if info.kind == RpcKind::Vote && Some(info.term) > self.recent(node).given_up {
                let recent = self.recent(node);
                let earlier = recent.candidacy.replace((info.term, info.last));
                if earlier.is_none_or(|(term, _)| term != info.term) {
                    recent.votes = NodeSet::default();
                }
            }
            if info.kind == RpcKind::PreVote {
                self.recent(node).poll = Some((info.asked_at, NodeSet::default().with(node)));
            }
            if matches!(info.kind, RpcKind::PreVote | RpcKind::Other) {
                // A new poll gives the old election up.
                let term = self.nodes[node.0].state.map(|state| state.term);
                let recent = self.recent(node);
                recent.given_up = recent.candidacy.take().map(|(term, _)| term).max(term);
            }
            self.judge_leaders_request(info);
        }
    }

    fn judge_state(&mut self, node: NodeId, state: State) {
        let old = self.recent(node).state.replace(state);
        if let Some(old) = old.filter(|old| old.term > state.term) {
            let message =
                format!("{node} was in term {}, and is now in term {}.", old.term, state.term);
            self.fail(node, Rule::TERMS_RISE, message);
        }
        if !self.uses_paper_rpcs {
            return;
        }
        if let Some(old) = old.filter(|old| old.term < state.term) {
            self.judge_new_term(node, old, state.term);
        }
        self.nodes[node.0].timing.allow_term(state.term);
        self.judge_leadership(node, old, state);
    }
}
