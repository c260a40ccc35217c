//! Election Safety.

use std::collections::BTreeMap;

use labapi::{NodeId, Term};

use super::Checked;
use crate::{Event, EventKind, Failure, Rule};

#[derive(Default)]
pub(super) struct Leaders {
    /// Each term's leader, with the first event that showed it.
    by_term: BTreeMap<Term, (NodeId, Event)>,
}

impl Leaders {
    pub fn observe(&mut self, event: &Event) -> Checked {
        let (node, term) = match &event.kind {
            EventKind::State { node, state } if state.is_leader => (*node, state.term),
            EventKind::Start { node, slot, .. } => (*node, slot.term),
            _ => return Ok(()),
        };
        let (leader, first) = self.by_term.entry(term).or_insert_with(|| (node, event.clone()));
        if *leader == node {
            return Ok(());
        }
        let message = format!("{leader} and {node} both lead term {term}.");
        Err(Failure::new(Rule::ELECTION_SAFETY, message).on(node).shown_by([first, event]).into())
    }
}
