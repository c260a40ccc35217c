//! Picks the moments at which to find out whether a node has saved what it says.
//!
//! Saved bytes are opaque, so the only way is to restart a copy of the node and ask it. That is
//! too dear for every reply. So: the first of each kind, those that no write preceded, and a sample.

use labapi::{Apply, Index, NodeId, Slot, Term};

use super::Roster;
use super::commits::Commits;
use super::wire::{Answer, Rpc, Sighting};
use crate::{Event, EventKind};

const FIRST_FEW: u64 = 24;
const ONE_IN: u64 = 512;

/// What a node has just said, and must still know if it crashes this instant.
pub(crate) struct Promise {
    pub node: NodeId,
    pub term: Term,
    pub vote: Option<NodeId>,
    pub entry: Option<Slot>,
    pub made: Event,
}

pub(crate) struct Promises {
    /// The promise to put to the test now.
    pub due: Option<Promise>,
    nodes: Vec<Said>,
    votes_and_terms: Sampler,
    entries: Sampler,
    own_entries: Sampler,
    unwritten: Sampler,
}

#[derive(Clone, Default)]
struct Said {
    term: Term,
    voted_in: Term,
    acknowledged: (Term, Index),
    last_write: u64,
}

#[derive(Default)]
struct Sampler(u64);

impl Sampler {
    fn picks(&mut self) -> bool {
        self.0 += 1;
        self.0 <= FIRST_FEW || self.0.is_multiple_of(ONE_IN)
    }
}

impl Promises {
    pub(super) fn new(size: usize) -> Self {
        Self {
            due: None,
            nodes: vec![Said::default(); size],
            votes_and_terms: Sampler::default(),
            entries: Sampler::default(),
            own_entries: Sampler::default(),
            unwritten: Sampler::default(),
        }
    }

    pub(super) fn observe(
        &mut self,
        sighting: &Sighting,
        event: &Event,
        roster: &Roster,
        commits: &Commits,
    ) {
        match (sighting, &event.kind) {
            (Sighting::Answered(answer), _) if roster.judges(answer.from) => {
                self.hear(answer, event)
            }
            (_, EventKind::Save { node, .. }) => self.nodes[node.0].last_write = event.number,
            (_, &EventKind::Apply { node, apply: Apply::Command { index, term, .. } }) => {
                let slot = Slot { index, term };
                if commits.counted_itself(node, slot, event, roster) && self.own_entries.picks() {
                    let made = event.clone();
                    self.due = Some(Promise { node, term, vote: None, entry: Some(slot), made });
                }
            }
            _ => {}
        }
    }

    fn hear(&mut self, answer: &Answer, event: &Event) {
        let (node, term) = (answer.from, answer.term_reached());
        let said = &mut self.nodes[node.0];
        let is_current = answer.agrees && answer.rpc.term() == term;
        let is_vote = is_current && matches!(*answer.rpc, Rpc::Vote(_));
        let vote = (is_vote && term > said.voted_in).then_some(answer.to);
        let is_news =
            |last: &Slot| is_current && last.index.0 > 0 && (term, last.index) > said.acknowledged;
        let entry = answer.acknowledged().filter(is_news);

        let sampler = match entry {
            Some(_) => &mut self.entries,
            None if vote.is_some() || term > said.term => &mut self.votes_and_terms,
            None => return,
        };
        let wrote_nothing = said.last_write < answer.asked.number;
        if sampler.picks() || (wrote_nothing && self.unwritten.picks()) {
            self.due = Some(Promise { node, term, vote, entry, made: event.clone() });
        }
        said.term = said.term.max(term);
        said.voted_in = vote.map_or(said.voted_in, |_| term);
        said.acknowledged = entry.map_or(said.acknowledged, |last| (term, last.index));
    }
}
