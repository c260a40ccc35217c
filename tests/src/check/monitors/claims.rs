//! Picks the moments at which to find out whether a node has saved what it says.
//!
//! Saved bytes are opaque, so the only way is to restart a copy of the node and ask it. That is
//! too slow for every reply and write. So: the first of each kind, the replies that no write
//! preceded, and a sample.

use labapi::{Apply, Index, NodeId, Slot, Term};
use persister::WriteKind;

use super::Monitors;
use super::wire::{Answer, Observation};
use crate::trace::{Event, EventKind, Rpc};

const FIRST_REPLIES: u64 = 24;
const FIRST_WRITES: u64 = 6;
const ONE_IN: u64 = 512;

/// All that a node has said, and must still know if it crashes this instant.
pub(crate) struct Claims {
    pub node: NodeId,
    pub term: Claim<Term>,
    pub vote: Option<Claim<NodeId>>,
    pub entry: Option<Claim<Slot>>,
    pub last_write: Option<Event>,
}

pub(crate) struct Claim<T> {
    pub value: T,
    /// What the node did, in words that follow its name.
    pub action: String,
    pub made: Event,
}

pub(crate) struct ProbeSampler {
    /// The node to question now.
    pub due: Option<NodeId>,
    /// Off where a plan says when to question a node.
    pub is_sampling: bool,
    nodes: Vec<Said>,
    votes_and_terms: Sampler,
    entries: Sampler,
    own_entries: Sampler,
    unwritten: Sampler,
    writes_after_votes: Sampler,
    snapshots: Sampler,
}

#[derive(Clone, Default)]
struct Said {
    term: Term,
    voted_in: Term,
    acknowledged: (Term, Index),
    last_write: Option<Event>,
    is_vote_the_latest: bool,
}

#[derive(Default)]
struct Sampler(u64);

impl Sampler {
    fn picks(&mut self, first: u64) -> bool {
        self.0 += 1;
        self.0 <= first || self.0.is_multiple_of(ONE_IN)
    }
}

impl Monitors {
    /// What `node` has promised so far. `None` if it has never spoken.
    pub fn claims_of(&self, node: NodeId) -> Option<Claims> {
        let (term, made) = self.terms.reached(node)?.clone();
        let vote = self.elections.vote_of(term, node).cloned().map(|(chosen, made)| {
            let action = match chosen == node {
                true => format!("voted for itself in term {term}"),
                false => format!("granted {chosen} its vote in term {term}"),
            };
            Claim { value: chosen, action, made }
        });
        let entry = self.followers.promised(node).map(|held| Claim {
            value: held.last,
            action: held.action(),
            made: held.event.clone(),
        });
        let term = Claim { value: term, action: format!("spoke in term {term}"), made };
        let last_write = self.sampler.nodes[node.0].last_write.clone();
        Some(Claims { node, term, vote, entry, last_write })
    }

    pub(super) fn sample_claims(&mut self, seen: &Observation, event: &Event) {
        let Self { sampler, facts, commits, followers, .. } = self;
        let (node, is_picked) = match (seen, &event.kind) {
            (Observation::Answered(answer), _) if facts.judges(answer.from) => {
                (answer.from, sampler.hear(answer))
            }
            (_, &EventKind::Save { node, kind, .. }) => {
                (node, sampler.see_write(node, kind, event))
            }
            (_, &EventKind::Apply { node, apply: Apply::Command { index, term, .. } })
                if commits.counted_itself(node, Slot { index, term }, event, facts) =>
            {
                followers.count_own_copy(node, Slot { index, term }, event);
                (node, sampler.own_entries.picks(FIRST_REPLIES))
            }
            _ => return,
        };
        sampler.due = (is_picked && sampler.is_sampling).then_some(node);
    }
}

impl ProbeSampler {
    pub(super) fn new(size: usize) -> Self {
        Self {
            due: None,
            is_sampling: true,
            nodes: vec![Said::default(); size],
            votes_and_terms: Sampler::default(),
            entries: Sampler::default(),
            own_entries: Sampler::default(),
            unwritten: Sampler::default(),
            writes_after_votes: Sampler::default(),
            snapshots: Sampler::default(),
        }
    }

    /// A write may undo what an earlier one saved.
    fn see_write(&mut self, node: NodeId, kind: WriteKind, event: &Event) -> bool {
        let said = &mut self.nodes[node.0];
        said.last_write = Some(event.clone());
        let follows_vote = std::mem::take(&mut said.is_vote_the_latest);
        match kind {
            WriteKind::StateAndSnapshot => self.snapshots.picks(FIRST_WRITES),
            _ => follows_vote && self.writes_after_votes.picks(FIRST_WRITES),
        }
    }

    fn hear(&mut self, answer: &Answer) -> bool {
        let term = answer.term_reached();
        let said = &mut self.nodes[answer.from.0];
        let is_current = answer.agrees && answer.rpc.term() == term;
        let is_vote = is_current && matches!(*answer.rpc, Rpc::Vote(_)) && term > said.voted_in;
        let is_news =
            |last: &Slot| is_current && last.index.0 > 0 && (term, last.index) > said.acknowledged;
        let entry = answer.acknowledged().filter(is_news);

        let sampler = match entry {
            Some(_) => &mut self.entries,
            None if is_vote || term > said.term => &mut self.votes_and_terms,
            None => return false,
        };
        said.term = said.term.max(term);
        said.voted_in = if is_vote { term } else { said.voted_in };
        said.is_vote_the_latest |= is_vote;
        said.acknowledged = entry.map_or(said.acknowledged, |last| (term, last.index));
        let wrote =
            said.last_write.as_ref().is_some_and(|write| write.number > answer.asked.number);
        sampler.picks(FIRST_REPLIES) || (!wrote && self.unwritten.picks(FIRST_REPLIES))
    }
}
