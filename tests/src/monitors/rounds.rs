//! Who has answered a node's requests, and how recent those were: what confirms a read (§8).

use labapi::rpc::AppendEntries;
use labapi::{NodeId, Term};
use labrpc::{MessageKind, Stage};
use labrt::collections::HashMap;

use crate::{Event, EventKind};

/// Keeps track only once a read has begun, as no earlier request can confirm one.
#[derive(Default)]
pub(crate) struct Rounds {
    is_on: bool,
    /// The event at which each open request left, and its term if it is an append.
    open: HashMap<u64, (u64, Option<Term>)>,
    /// When the latest request left that each pair's second node has answered.
    answered: HashMap<(NodeId, NodeId), u64>,
}

impl Rounds {
    pub fn switch_on(&mut self) {
        self.is_on = true;
    }

    /// Whether `peer` has answered, without a later term, what `node` sent from event `number` on.
    pub fn has_answered(&self, node: NodeId, peer: NodeId, number: u64) -> bool {
        self.answered.get(&(node, peer)).is_some_and(|&sent| sent >= number)
    }

    pub(super) fn observe(&mut self, event: &Event) {
        let (EventKind::Message { message, stage }, true) = (&event.kind, self.is_on) else {
            return;
        };
        match (message.kind(), stage) {
            (MessageKind::Request, Stage::Sent) if !message.is_duplicate => {
                let term = message.request().map(|append: AppendEntries| append.term);
                self.open.insert(message.id, (event.number, term));
            }
            (_, Stage::Dropped(_)) => _ = self.open.remove(&message.answers.unwrap_or(message.id)),
            (MessageKind::Reply, Stage::Delivered) => {
                let asked = message.answers.and_then(|id| self.open.remove(&id));
                if let Some((sent, term)) = asked
                    && message
                        .reply_to::<AppendEntries>()
                        .is_none_or(|reply| Some(reply.term) <= term)
                {
                    let latest = self.answered.entry((message.to, message.from)).or_default();
                    *latest = sent.max(*latest);
                }
            }
            _ => {}
        }
    }
}
