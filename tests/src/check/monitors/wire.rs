//! Pairs each of the paper's replies with its request, so that a request is decoded only once.

use std::sync::Arc;

use labapi::{Bytes, NodeId, Slot, Term};
use labrpc::{Message, MessageKind, Stage};
use rustc_hash::FxHashMap;

use super::Facts;
use crate::trace::{Event, EventKind, Rpc, RpcReply};

/// What an event means to the monitors.
pub(super) enum Observation {
    /// A request leaves its sender.
    Sent { from: NodeId, rpc: Arc<Rpc> },
    /// A request reaches its receiver.
    Delivered { to: NodeId, rpc: Arc<Rpc> },
    /// The reply leaves.
    Answered(Answer),
    /// The receiver has no handler for this method.
    Unhandled(&'static str),
    /// Something other than a message: see the event itself.
    Other,
}

pub(super) struct Answer {
    pub from: NodeId,
    pub to: NodeId,
    pub rpc: Arc<Rpc>,
    /// The request's arrival.
    pub asked: Event,
    /// The term in the reply.
    pub term: Term,
    /// Whether the vote was granted, or the entries or the snapshot were taken.
    pub agrees: bool,
}

#[derive(Default)]
pub(crate) struct Wire {
    /// Requests that are neither answered nor lost, each with its arrival once it has one.
    open: FxHashMap<u64, (Arc<Rpc>, Option<Event>)>,
    /// The latest request to leave. A leader often sends the same one to each follower.
    latest: Option<(&'static str, Bytes, Arc<Rpc>)>,
}

impl Wire {
    /// The request with this id, if it is one of the paper's and is still under way.
    pub fn request(&self, id: u64) -> Option<Arc<Rpc>> {
        self.open.get(&id).map(|(rpc, _)| rpc.clone())
    }

    /// `None` for an event that tells the monitors nothing.
    pub(super) fn read(&mut self, event: &Event, facts: &Facts) -> Option<Observation> {
        let EventKind::Message { message, stage } = &event.kind else {
            return Some(Observation::Other);
        };
        let &Message { id, from, to, .. } = message;
        if from.0.max(to.0) >= facts.size {
            return None;
        }
        match (message.kind(), stage) {
            (MessageKind::Request, Stage::Sent) => {
                let rpc = self.decode(message)?;
                self.open.insert(id, (rpc.clone(), None));
                (!message.is_duplicate).then_some(Observation::Sent { from, rpc })
            }
            (MessageKind::Request, Stage::Delivered) => {
                let (rpc, arrival) = self.open.get_mut(&id)?;
                *arrival = Some(event.clone());
                Some(Observation::Delivered { to, rpc: rpc.clone() })
            }
            (MessageKind::Request, Stage::Dropped(_)) => self.open.remove(&id).and(None),
            (MessageKind::Reply, Stage::Sent) => {
                let (rpc, asked) = self.open.remove(&message.answers?)?;
                if message.body.is_empty() {
                    return Some(Observation::Unhandled(message.method));
                }
                let (term, agrees) = RpcReply::decode(message)?.answer(rpc.term());
                Some(Observation::Answered(Answer { from, to, rpc, asked: asked?, term, agrees }))
            }
            _ => None,
        }
    }

    fn decode(&mut self, request: &Message) -> Option<Arc<Rpc>> {
        let Message { method, body, .. } = request;
        if self.latest.as_ref().is_none_or(|latest| (&latest.1, &latest.0) != (body, method)) {
            let rpc = Rpc::decode(request).filter(Rpc::is_in_the_paper)?;
            self.latest = Some((method, body.clone(), Arc::new(rpc)));
        }
        self.latest.as_ref().map(|(.., rpc)| rpc.clone())
    }
}

impl Answer {
    /// The term that the node is now in. It may have filled in the reply before taking the
    /// request's.
    pub fn term_reached(&self) -> Term {
        if self.agrees { self.term.max(self.rpc.term()) } else { self.term }
    }

    /// The last entry that this acknowledges, if it is an append's success.
    pub fn acknowledged(&self) -> Option<Slot> {
        (self.agrees && matches!(*self.rpc, Rpc::Append(_))).then(|| self.rpc.last())
    }
}
