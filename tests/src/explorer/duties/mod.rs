//! What a node must do, or leave alone, when nothing hinders it.
//!
//! The monitors hold in any run, where much happens at once. In a plan one thing happens at a time
//! and each node's clock is known, so more can be judged: timers, and the effect of one message.
//! Whatever is due gets time on the node's own clock, so a design may batch or poll. Limits are
//! looser than the lab text's, since they are applied millions of times.

mod arrivals;
mod leading;
mod service;
mod timers;
mod voting;

use labapi::{NodeId, Slot, State, Term};
use labrt::time::Duration;

pub(super) use self::arrivals::Before;
use self::leading::Reign;
use super::plan::{Group, Kind};
use super::post::Letter;
use super::world::{MOMENT, World};
use crate::monitors::is_quorum;
use crate::{Rule, ms};

/// Half the shortest election timeout, which leaves room for a coarse ticker.
const JUST_NOW: Duration = ms(150);

/// What a node has been through, as far as its duties depend on it.
#[derive(Default)]
pub(super) struct Conduct {
    /// The highest term that it may be in without a timeout.
    entitled: Term,
    /// Who has granted it a pre-vote, for which term.
    willing: Vec<(Term, NodeId)>,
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
    /// Who has voted for it in that candidacy.
    supporters: Group,
    /// Who has granted it a pre-vote since it last asked, while no other request has reached it.
    poll: Option<(Duration, Group)>,
    /// Its vote in a term, while it knows of no leader in that term.
    vote: Option<(Term, Option<NodeId>)>,
    /// The request that it is handling.
    handling: Option<Letter>,
    reign: Option<Reign>,
}

#[derive(Clone, Copy, PartialEq)]
enum Restart {
    Leader(Term),
    Vote,
    Campaign,
}

impl Conduct {
    pub fn lose_track(&mut self) {
        self.recent = Recent::default();
    }

    pub fn entitle(&mut self, term: Term) {
        self.entitled = self.entitled.max(term);
    }
}

impl World {
    fn recent(&mut self, node: NodeId) -> &mut Recent {
        &mut self.members[node.0].conduct.recent
    }

    fn clock(&self, node: NodeId) -> Duration {
        self.members[node.0].clock
    }

    /// Whether `node` is free, and is one of several voters.
    pub(super) fn must_stand(&self, node: NodeId) -> bool {
        self.is_free(node) && self.is_voter(node, node) && !self.is_quorum(node, |it| it == node)
    }

    /// Whether `peer` votes, by the membership that `node` goes by, and is not on its way out.
    fn is_voter(&self, node: NodeId, peer: NodeId) -> bool {
        self.members[node.0].membership.as_ref().is_none_or(|it| it.voters.contains(&peer))
    }

    fn is_quorum(&self, node: NodeId, agrees: impl Fn(NodeId) -> bool) -> bool {
        match &self.members[node.0].membership {
            Some(membership) => is_quorum(membership, agrees),
            None => 2 * self.cluster.nodes().filter(|&it| agrees(it)).count() > self.setting.nodes,
        }
    }

    /// Gives `node` a little time to reach a state, too little for its own timeouts to matter.
    fn await_state(&mut self, node: NodeId, is_reached: impl Fn(State) -> bool) -> bool {
        for _ in 0..4 {
            if self.members[node.0].state.is_some_and(&is_reached) {
                return true;
            }
            self.run_clock(node, MOMENT, |_| false);
            self.observe(node);
        }
        self.members[node.0].state.is_some_and(is_reached)
    }

    pub(super) fn note_sent(&mut self, letter: Letter) {
        let node = letter.from;
        self.has_own_rpcs |= letter.kind == Kind::Other;
        if letter.agrees && letter.kind != Kind::Heartbeat {
            self.focus = Some(node);
        }
        if !letter.is_request() || !self.is_up(node) {
            return;
        }
        if matches!(letter.kind, Kind::Vote | Kind::PreVote) {
            self.judge_right_to_stand(letter);
        }
        if self.is_free(node) {
            if letter.kind == Kind::Vote {
                let recent = self.recent(node);
                if recent
                    .candidacy
                    .replace((letter.term, letter.last))
                    .is_none_or(|(term, _)| term != letter.term)
                {
                    recent.supporters = Group::default();
                }
            }
            if letter.kind == Kind::PreVote {
                self.recent(node).poll = Some((letter.asked_at, Group::default().with(node)));
            }
            if matches!(letter.kind, Kind::PreVote | Kind::Other) {
                // A new poll gives the old election up.
                self.recent(node).candidacy = None;
            }
            self.judge_leaders_request(letter);
        }
    }

    pub(super) fn judge_state(&mut self, node: NodeId, state: State) {
        let old = self.recent(node).state.replace(state);
        if let Some(old) = old.filter(|old| old.term > state.term) {
            let message =
                format!("{node} was in term {}, and is now in term {}.", old.term, state.term);
            self.fail(node, Rule::TERMS_RISE, message);
        }
        if !self.speaks_paper {
            return;
        }
        if let Some(old) = old.filter(|old| old.term < state.term) {
            self.judge_new_term(node, old, state.term);
        }
        self.members[node.0].conduct.entitle(state.term);
        self.judge_reign(node, old, state);
    }
}
