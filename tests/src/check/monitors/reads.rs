//! A read is up to date, and a majority has confirmed the leader since the read began (§8).

use labapi::{Index, Membership, NodeId, Term};
use labrpc::{MessageKind, Stage};
use labrt::collections::HashMap;

use super::is_quorum;
use crate::check::{Checked, Monitors, violation};
use crate::model::Rule;
use crate::trace::{Event, EventKind, Rpc, RpcReply};

/// Keeps track only once a read has begun, as no earlier request can confirm one.
#[derive(Default)]
pub(crate) struct Reads {
    is_on: bool,
    /// The event at which each open request left, and its term if it is an append.
    open: HashMap<u64, (u64, Option<Term>)>,
    /// When the latest request left that each pair's second node has answered.
    answered: HashMap<(NodeId, NodeId), u64>,
}

/// A call to `read_index` that is under way.
pub(crate) struct OpenRead {
    node: NodeId,
    /// The number of the first event after it began.
    began: u64,
    /// The highest index that any node had applied by then, and the event that first showed it.
    furthest_apply: Option<(Index, Event)>,
}

impl Monitors {
    /// `node` has `applied` that far, and the next event has the number `began`.
    pub fn begin_read(&mut self, node: NodeId, applied: Index, began: u64) -> OpenRead {
        self.reads.is_on = true;
        let applies = (applied.0.max(1)..)
            .map_while(|index| Some((Index(index), self.applies.first_applied(Index(index))?)));
        let furthest_apply = applies.last().map(|(index, event)| (index, event.clone()));
        OpenRead { node, began, furthest_apply }
    }

    /// `read` has returned `index`. Its node has gone by `membership` all along, if that is known.
    pub fn check_read(
        &self,
        read: OpenRead,
        index: Index,
        membership: Option<&Membership>,
    ) -> Checked {
        let OpenRead { node, began, furthest_apply } = read;
        if let Some((applied, event)) = furthest_apply.filter(|&(applied, _)| applied > index) {
            let message = format!(
                "`read_index` on {node} returned {index}, but index {applied} had been applied \
                 before the call began, so a read there could be stale. A leader must first commit \
                 an entry of its own term, and have a majority answer heartbeats that it sent \
                 after the call began."
            );
            return violation(Rule::READ_INDEX, node, message, [&event]);
        }
        let agrees = |peer| peer == node || self.reads.has_answered(node, peer, began);
        let by_any =
            || self.facts.memberships.any().iter().any(|it| is_quorum(&it.membership, agrees));
        if !self.facts.uses_paper_rpcs || membership.map_or_else(by_any, |it| is_quorum(it, agrees))
        {
            return Ok(());
        }
        let message = format!(
            "`read_index` on {node} returned {index}, though no majority has answered, in its \
             term, a request that it sent after the call began. Another leader may have been \
             elected since it last heard from one."
        );
        violation(Rule::READ_INDEX, node, message, [])
    }
}

impl Reads {
    /// Whether `peer` has answered, without a later term, what `node` sent from event `number` on.
    fn has_answered(&self, node: NodeId, peer: NodeId, number: u64) -> bool {
        self.answered.get(&(node, peer)).is_some_and(|&sent| sent >= number)
    }

    pub(super) fn observe(&mut self, event: &Event) {
        let (EventKind::Message { message, stage }, true) = (&event.kind, self.is_on) else {
            return;
        };
        match (message.kind(), stage) {
            (MessageKind::Request, Stage::Sent) if !message.is_duplicate => {
                let term = Rpc::decode(message)
                    .filter(|it| matches!(it, Rpc::Append(_)))
                    .map(|it| it.term());
                self.open.insert(message.id, (event.number, term));
            }
            (_, Stage::Dropped(_)) => _ = self.open.remove(&message.answers.unwrap_or(message.id)),
            (MessageKind::Reply, Stage::Delivered) => {
                let asked = message.answers.and_then(|id| self.open.remove(&id));
                if let Some((sent, term)) = asked
                    && !matches!(RpcReply::decode(message), Some(RpcReply::Append(it)) if Some(it.term) > term)
                {
                    let latest = self.answered.entry((message.to, message.from)).or_default();
                    *latest = sent.max(*latest);
                }
            }
            _ => {}
        }
    }
}
