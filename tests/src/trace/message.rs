//! The facts about one message that plans pick it by, and that timing checks judge it by.

use std::time::Duration;

use labapi::{Index, NodeId, Slot, Term};
use labrpc::Message;

use super::{Rpc, RpcReply, prev};
use crate::model::{Direction, RpcKind, Selector, is_clerk};

/// What can be read from a message. A reply has its request's facts too.
#[derive(Clone, Copy)]
pub(crate) struct MessageInfo {
    pub id: u64,
    pub from: NodeId,
    pub to: NodeId,
    pub kind: RpcKind,
    /// For a reply, the request's id.
    pub answers: Option<u64>,
    /// The request's term.
    pub asked_in: Term,
    /// This message's term.
    pub term: Term,
    pub agrees: bool,
    /// The entry that an append follows.
    pub prev: Slot,
    /// The last entry of the caller's log that the request shows.
    pub last: Slot,
    pub commit: Index,
    /// The time by the caller's clock when the request left.
    pub asked_at: Duration,
}

impl MessageInfo {
    /// `rpc` is the decoded `request`, which left at `asked_at` by its sender's clock.
    pub fn of_request(request: &Message, rpc: Option<&Rpc>, asked_at: Duration) -> Self {
        let kind = match rpc {
            Some(Rpc::Vote(_)) => RpcKind::Vote,
            Some(Rpc::Append(append)) if append.entries.is_empty() => RpcKind::Heartbeat,
            Some(Rpc::Append(_)) => RpcKind::Append,
            Some(Rpc::Snapshot(..)) => RpcKind::Snapshot,
            Some(Rpc::PreVote(_)) => RpcKind::PreVote,
            Some(Rpc::TimeoutNow(_)) => RpcKind::TimeoutNow,
            None if is_clerk(request.from) => RpcKind::Call,
            None => RpcKind::Other,
        };
        let (prev, commit) = match rpc {
            Some(Rpc::Append(append)) => (prev(append), append.leader_commit),
            _ => Default::default(),
        };
        let (term, last) = rpc.map(|rpc| (rpc.term(), rpc.last())).unwrap_or_default();
        let &Message { id, from, to, answers, .. } = request;
        let (asked_in, agrees) = (term, false);
        Self { id, from, to, kind, answers, asked_in, term, agrees, prev, last, commit, asked_at }
    }

    pub fn of_reply(reply: &Message, request: MessageInfo) -> Self {
        let &Message { id, from, to, answers, .. } = reply;
        let answer = RpcReply::decode(reply).map(|reply| reply.answer(request.term));
        let (term, agrees) = answer.unwrap_or_default();
        Self { id, from, to, answers, term, agrees, ..request }
    }

    pub fn direction(&self) -> Direction {
        if self.answers.is_some() { Direction::Reply } else { Direction::Request }
    }

    pub fn is_request(&self) -> bool {
        self.answers.is_none()
    }

    pub fn is_append(&self) -> bool {
        matches!(self.kind, RpcKind::Heartbeat | RpcKind::Append)
    }

    /// Whether it is about a leader's log.
    pub fn replicates(&self) -> bool {
        self.is_append() || self.kind == RpcKind::Snapshot
    }

    pub fn matches(&self, selector: Selector) -> bool {
        selector.kind.is_none_or(|kind| kind == self.kind)
            && selector.direction.is_none_or(|direction| direction == self.direction())
            && selector.from.is_none_or(|from| from == self.from)
            && selector.to.is_none_or(|to| to == self.to)
    }
}
