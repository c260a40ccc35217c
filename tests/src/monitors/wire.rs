//! Decodes the paper's messages once, and pairs each reply with its request.

use std::fmt;
use std::sync::Arc;

use labapi::rpc::{AppendEntries, InstallSnapshot, InstallSnapshotWithMembership, RequestVote};
use labapi::{Bytes, Index, Membership, NodeId, Slot, Term};
use labrpc::{Message, MessageKind, Stage};
use rustc_hash::FxHashMap;

use super::Roster;
use crate::{Event, EventKind};

pub(crate) enum Rpc {
    Vote(RequestVote),
    Append(AppendEntries),
    Snapshot(InstallSnapshot, Option<Membership>),
}

/// What an event means to the monitors.
pub(super) enum Sighting {
    /// A request leaves its sender.
    Sent { from: NodeId, rpc: Arc<Rpc> },
    /// A request reaches its receiver.
    Delivered { to: NodeId, rpc: Arc<Rpc> },
    /// The reply leaves.
    Answered(Answer),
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
    pub(super) fn read(&mut self, event: &Event, roster: &Roster) -> Option<Sighting> {
        let EventKind::Message { message, stage } = &event.kind else {
            return Some(Sighting::Other);
        };
        let &Message { id, from, to, .. } = message;
        if from.0.max(to.0) >= roster.size {
            return None;
        }
        match (message.kind(), stage) {
            (MessageKind::Request, Stage::Sent) => {
                let rpc = self.decode(message)?;
                self.open.insert(id, (rpc.clone(), None));
                (!message.is_duplicate).then_some(Sighting::Sent { from, rpc })
            }
            (MessageKind::Request, Stage::Delivered) => {
                let (rpc, arrival) = self.open.get_mut(&id)?;
                *arrival = Some(event.clone());
                Some(Sighting::Delivered { to, rpc: rpc.clone() })
            }
            (MessageKind::Request, Stage::Dropped(_)) => self.open.remove(&id).and(None),
            (MessageKind::Reply, Stage::Sent) => {
                let (rpc, asked) = self.open.remove(&message.answers?)?;
                let (term, agrees) = Rpc::decode_reply(message, rpc.term())?;
                Some(Sighting::Answered(Answer { from, to, rpc, asked: asked?, term, agrees }))
            }
            _ => None,
        }
    }

    fn decode(&mut self, request: &Message) -> Option<Arc<Rpc>> {
        let Message { method, body, .. } = request;
        if self.latest.as_ref().is_none_or(|latest| (&latest.1, &latest.0) != (body, method)) {
            self.latest = Some((method, body.clone(), Arc::new(Rpc::decode(request)?)));
        }
        self.latest.as_ref().map(|(.., rpc)| rpc.clone())
    }
}

impl Rpc {
    pub fn decode(message: &Message) -> Option<Rpc> {
        (message.request().map(Rpc::Append))
            .or_else(|| message.request().map(Rpc::Vote))
            .or_else(|| message.request().map(|snapshot| Rpc::Snapshot(snapshot, None)))
            .or_else(|| {
                let InstallSnapshotWithMembership { snapshot, membership } = message.request()?;
                Some(Rpc::Snapshot(snapshot, Some(membership)))
            })
    }

    /// The term in a reply to a request of term `asked_in`, and whether it agrees.
    pub fn decode_reply(message: &Message, asked_in: Term) -> Option<(Term, bool)> {
        (message.reply_to::<AppendEntries>().map(|r| (r.term, r.success)))
            .or_else(|| message.reply_to::<RequestVote>().map(|r| (r.term, r.vote_granted)))
            .or_else(|| {
                let reply = message.reply_to::<InstallSnapshot>();
                let reply =
                    reply.or_else(|| message.reply_to::<InstallSnapshotWithMembership>())?;
                Some((reply.term, reply.term == asked_in))
            })
    }

    pub fn term(&self) -> Term {
        match self {
            Rpc::Vote(RequestVote { term, .. })
            | Rpc::Append(AppendEntries { term, .. })
            | Rpc::Snapshot(InstallSnapshot { term, .. }, _) => *term,
        }
    }

    /// Whether only a leader sends this.
    pub fn is_a_leaders(&self) -> bool {
        !matches!(self, Rpc::Vote(_))
    }

    /// The last entry of the sender's log that the request shows.
    pub fn last(&self) -> Slot {
        match self {
            Rpc::Vote(vote) => Slot { index: vote.last_log_index, term: vote.last_log_term },
            Rpc::Append(append) => slots(append).next_back().unwrap_or(prev(append)),
            Rpc::Snapshot(snapshot, _) => {
                Slot { index: snapshot.last_included_index, term: snapshot.last_included_term }
            }
        }
    }
}

impl Answer {
    /// The term that the node is now in. It may have filled in the reply before taking the request's.
    pub fn term_reached(&self) -> Term {
        if self.agrees { self.term.max(self.rpc.term()) } else { self.term }
    }

    /// The last entry that this acknowledges, if it is an append's success.
    pub fn acknowledged(&self) -> Option<Slot> {
        (self.agrees && matches!(*self.rpc, Rpc::Append(_))).then(|| self.rpc.last())
    }
}

pub(crate) fn prev(append: &AppendEntries) -> Slot {
    Slot { index: append.prev_log_index, term: append.prev_log_term }
}

/// The slots of an append's entries.
pub(super) fn slots(append: &AppendEntries) -> impl DoubleEndedIterator<Item = Slot> {
    append.entries.iter().enumerate().map(|(offset, entry)| Slot {
        index: Index(append.prev_log_index.0.saturating_add(offset as u64 + 1)),
        term: entry.term,
    })
}

/// Whether a log that ends at `ours` is less up to date than one that ends at `theirs` (§5.4.1).
pub(crate) fn is_behind(ours: Slot, theirs: Slot) -> bool {
    (ours.term, ours.index) < (theirs.term, theirs.index)
}

/// Shows a slot in words.
pub(crate) struct At(pub Slot);

impl fmt::Display for At {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "index {} (term {})", self.0.index, self.0.term)
    }
}
