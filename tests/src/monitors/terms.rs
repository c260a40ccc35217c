//! A node's term never falls, and it refuses requests from earlier terms.

use labapi::{NodeId, Term};
use labrt::Backend;

use super::wire::{Answer, Rpc, Sighting};
use super::{Checked, Roster};
use crate::{Event, EventKind, Rule};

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

    pub fn observe(&mut self, sighting: &Sighting, event: &Event, roster: &Roster) -> Checked {
        match (sighting, &event.kind) {
            (Sighting::Answered(answer), _) if roster.judges(answer.from) => {
                self.check_answer(answer, event, roster)?;
                self.reach(answer.from, answer.term_reached(), event);
            }
            (&Sighting::Sent { from, ref rpc }, _) if roster.judges(from) => {
                // On real threads, a node's last request may be recorded just after its crash.
                if Backend::current() == Backend::Sim {
                    self.check_after_restart(from, rpc.term(), event, roster)?;
                }
                self.reach(from, rpc.term(), event);
            }
            (_, EventKind::State { node, state }) => {
                self.check_after_restart(*node, state.term, event, roster)?;
            }
            _ => {}
        }
        Ok(())
    }

    fn reach(&mut self, node: NodeId, term: Term, event: &Event) {
        if self.0[node.0].as_ref().is_none_or(|(highest, _)| term > *highest) {
            self.0[node.0] = Some((term, event.clone()));
        }
    }

    fn check_answer(&self, answer: &Answer, event: &Event, roster: &Roster) -> Checked {
        let Answer { from: node, to, .. } = *answer;
        let Some((term, said)) = &self.0[node.0] else { return Ok(()) };
        let (rule, what) = match *answer.rpc {
            _ if said.number > answer.asked.number => return Ok(()),
            Rpc::Vote(_) | Rpc::Append(_) if answer.agrees && answer.rpc.term() < *term => {
                let stale = answer.rpc.term();
                (Rule::STALE_TERM, format!("agreed to {to}'s request from term {stale}"))
            }
            _ if answer.term < *term => {
                (Rule::TERMS_RISE, format!("replied with term {}", answer.term))
            }
            _ => return Ok(()),
        };
        let what = format!("{node} was in term {term}, and then {what}");
        roster.went_back(node, [rule, Rule::SAVE_TERM], what, [said, event])
    }

    fn check_after_restart(
        &self,
        node: NodeId,
        now: Term,
        event: &Event,
        roster: &Roster,
    ) -> Checked {
        match &self.0[node.0] {
            Some((term, said)) if now < *term && roster.crash_since(node, said).is_some() => {
                let what = format!("{node} was in term {term}, and is now in term {now}");
                roster.went_back(node, [Rule::TERMS_RISE, Rule::SAVE_TERM], what, [said, event])
            }
            _ => Ok(()),
        }
    }
}
