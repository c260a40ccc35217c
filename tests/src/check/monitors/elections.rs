//! One vote a term, a majority for each leader, and so Election Safety.

use std::collections::BTreeMap;

use labapi::{Membership, NodeId, Slot, Term};

use super::Facts;
use super::memberships::{is_quorum, quorum_in_words};
use super::wire::Observation;
use crate::check::{Checked, violation};
use crate::model::{Rule, list};
use crate::trace::{Event, EventKind, Rpc};

#[derive(Default)]
pub(super) struct Elections {
    /// Each term's votes, by voter.
    votes: BTreeMap<(Term, NodeId), (NodeId, Event)>,
    /// Where each candidate said that its log ends.
    candidacies: BTreeMap<(Term, NodeId), (Slot, Event)>,
    /// Each term's leader, with the first event that showed it.
    leaders: BTreeMap<Term, (NodeId, Event)>,
}

impl Elections {
    pub fn candidacy(&self, term: Term, node: NodeId) -> Option<&(Slot, Event)> {
        self.candidacies.get(&(term, node))
    }

    /// The vote that `node` has cast in `term`.
    pub fn vote_of(&self, term: Term, node: NodeId) -> Option<&(NodeId, Event)> {
        self.votes.get(&(term, node))
    }

    /// A candidate that a majority voted for, and its term.
    pub fn any_winner(&self, facts: &Facts) -> Option<(NodeId, Term)> {
        self.candidacies.keys().map(|&(term, node)| (node, term)).find(|&(node, term)| {
            let votes = self.votes.range((term, NodeId(0))..(term, NodeId(facts.size)));
            votes.filter(|(_, (chosen, _))| *chosen == node).count() >= facts.majority()
        })
    }

    pub fn latest_term_led(&self) -> Term {
        self.leaders.last_key_value().map_or(Term(0), |(term, _)| *term)
    }

    pub fn latest_leader(&self) -> Option<NodeId> {
        self.leaders.last_key_value().map(|(_, (node, _))| *node)
    }

    pub fn observe(&mut self, seen: &Observation, event: &Event, facts: &Facts) -> Checked {
        match (seen, &event.kind) {
            (Observation::Sent { from, rpc }, _) if rpc.replicates() => {
                self.lead(*from, rpc.term(), event, facts)
            }
            (Observation::Sent { from, rpc }, _) => {
                self.candidacies.insert((rpc.term(), *from), (rpc.last(), event.clone()));
                self.vote(*from, *from, rpc.term(), event, facts)
            }
            (Observation::Answered(answer), _)
                if answer.agrees && matches!(*answer.rpc, Rpc::Vote(_)) =>
            {
                self.vote(answer.from, answer.to, answer.rpc.term(), event, facts)
            }
            (_, EventKind::State { node, state }) if state.is_leader => {
                self.lead(*node, state.term, event, facts)
            }
            (_, EventKind::Start { node, slot, .. }) => self.lead(*node, slot.term, event, facts),
            _ => Ok(()),
        }
    }

    fn vote(
        &mut self,
        voter: NodeId,
        chosen: NodeId,
        term: Term,
        event: &Event,
        facts: &Facts,
    ) -> Checked {
        let (first, cast) =
            self.votes.entry((term, voter)).or_insert_with(|| (chosen, event.clone()));
        if *first == chosen {
            return Ok(());
        }
        if !facts.judges(voter) {
            (*first, *cast) = (chosen, event.clone());
            return Ok(());
        }
        let name = |node: NodeId| if node == voter { "itself".into() } else { node.to_string() };
        let what = format!(
            "{voter} voted for {} and then for {} in term {term}",
            name(*first),
            name(chosen)
        );
        facts.went_back(voter, [Rule::ONE_VOTE, Rule::SAVE_VOTE], what, [cast, event])
    }

    fn lead(&mut self, node: NodeId, term: Term, event: &Event, facts: &Facts) -> Checked {
        match self.leaders.get(&term) {
            Some((leader, _)) if *leader == node => Ok(()),
            earlier => {
                if facts.uses_paper_rpcs && facts.judges(node) {
                    self.check_majority(node, term, event, facts)?;
                }
                if let Some((leader, first)) = earlier {
                    let message = format!("{leader} and {node} both lead term {term}.");
                    return violation(Rule::ELECTION_SAFETY, node, message, [first, event]);
                }
                self.leaders.insert(term, (node, event.clone()));
                Ok(())
            }
        }
    }

    fn check_majority(&self, node: NodeId, term: Term, event: &Event, facts: &Facts) -> Checked {
        let grants = |term| {
            let votes = self.votes.range((term, NodeId(0))..(term, NodeId(facts.size)));
            votes.filter(move |((_, voter), (chosen, _))| *chosen == node && *voter != node)
        };
        let memberships = &facts.memberships;
        let (rule, needed) = if memberships.is_fixed() {
            if 1 + grants(term).count() >= facts.majority() {
                return Ok(());
            }
            (Rule::MAJORITY_ELECTS, format!("{} of {}", facts.majority(), facts.size))
        } else {
            let possibilities = match self.candidacy(term, node) {
                Some((last, _)) => memberships.as_of(*last),
                None => memberships.any(),
            };
            let agrees = |voter| voter == node || grants(term).any(|((_, by), _)| *by == voter);
            if possibilities.iter().any(|possible| is_quorum(&possible.membership, agrees)) {
                return Ok(());
            }
            let latest = &possibilities[0].membership;
            let fits_another =
                memberships.any().iter().any(|other| is_quorum(&other.membership, agrees));
            let rule = match latest {
                _ if latest.is_joint() => Rule::JOINT_CONSENSUS,
                _ if is_quorum(
                    &Membership::of(latest.voters.iter().copied().chain([node]).collect()),
                    agrees,
                ) =>
                {
                    Rule::REMOVED_LEADER
                }
                _ if fits_another => Rule::LATEST_MEMBERSHIP,
                _ => Rule::MAJORITY_ELECTS,
            };
            (rule, format!("{}, by the latest membership in its log", quorum_in_words(latest)))
        };
        let voters = list([node].into_iter().chain(grants(term).map(|((_, voter), _)| *voter)));
        let mut message =
            format!("{node} leads term {term} with the votes of {voters} only. It takes {needed}.");
        let before = Term(term.0.saturating_sub(1));
        if before < term && grants(before).next().is_some() {
            message += &format!(" The votes that it was granted in term {before} do not count.");
        }
        if self.candidacy(term, node).is_none() {
            message += " It never asked for votes in this term. Has it stepped down since it last \
                        checked its role and term?";
        }
        let evidence = grants(before).chain(grants(term)).map(|(_, (_, cast))| cast);
        violation(rule, node, message, evidence.chain([event]))
    }
}
