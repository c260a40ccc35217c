//! A node's term never falls, and it refuses requests from earlier terms.

use labapi::{NodeId, Term};
use labrt::Backend;

use super::Facts;
use super::wire::{Answer, Observation};
use crate::check::Checked;
use crate::model::Rule;
use crate::trace::{Event, EventKind, Rpc};

/// The highest term in which each node has spoken.
pub(super) struct Terms(Vec<Option<(Term, Event)>>);

impl Terms {
    pub fn new(size: usize) -> Self {
        Self(vec![None; size])
    }

    /// The highest term in which `node` has spoken, and the event that showed it.
    pub fn reached(&self, node: NodeId) -> Option<&(Term, Event)> {
        self.0[node.0].as_ref()
    }

    pub fn observe(&mut self, seen: &Observation, event: &Event, facts: &Facts) -> Checked {
        match (seen, &event.kind) {
            (Observation::Answered(answer), _) if facts.judges(answer.from) => {
                self.check_answer(answer, event, facts)?;
                self.reach(answer.from, answer.term_reached(), event, facts);
            }
            (&Observation::Sent { from, ref rpc }, _) if facts.judges(from) => {
                // On real threads, a node's last request may be recorded just after its crash.
                if Backend::current() == Backend::Sim {
                    self.check_after_restart(from, rpc.term(), event, facts)?;
                }
                self.reach(from, rpc.term(), event, facts);
            }
            (_, EventKind::State { node, state }) => {
                self.check_after_restart(*node, state.term, event, facts)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn reach(&mut self, node: NodeId, term: Term, event: &Event, facts: &Facts) {
        // Once it has spoken in the same term after a restart, that restart explains nothing.
        let is_news = |(highest, said): &(Term, Event)| {
            term > *highest || (term == *highest && facts.crash_since(node, said).is_some())
        };
        if self.0[node.0].as_ref().is_none_or(is_news) {
            self.0[node.0] = Some((term, event.clone()));
        }
    }

    fn check_answer(&self, answer: &Answer, event: &Event, facts: &Facts) -> Checked {
        let Answer { from: node, to, .. } = *answer;
        let Some((term, said)) = &self.0[node.0] else { return Ok(()) };
        let (rule, what) = match *answer.rpc {
            _ if said.number > answer.asked.number => return Ok(()),
            Rpc::Vote(_) | Rpc::Append(_) if answer.agrees && answer.rpc.term() < *term => {
                let stale = answer.rpc.term();
                (Rule::STALE_TERM, format!("agreed to {to}'s request from term {stale}"))
            }
            _ if answer.term == Term(0) && *term > Term(0) => (
                Rule::REPLY_TERM,
                "replied with term 0, as if the term in the reply was never set".into(),
            ),
            _ if answer.term < *term => {
                (Rule::TERMS_RISE, format!("replied with term {}", answer.term))
            }
            _ => return Ok(()),
        };
        let what = format!("{node} was in term {term}, and then {what}");
        facts.went_back(node, [rule, Rule::SAVE_TERM], what, [said, event])
    }

    fn check_after_restart(
        &self,
        node: NodeId,
        now: Term,
        event: &Event,
        facts: &Facts,
    ) -> Checked {
        match &self.0[node.0] {
            Some((term, said)) if now < *term && facts.crash_since(node, said).is_some() => {
                let what = format!("{node} was in term {term}, and is now in term {now}");
                facts.went_back(node, [Rule::TERMS_RISE, Rule::SAVE_TERM], what, [said, event])
            }
            _ => Ok(()),
        }
    }
}
