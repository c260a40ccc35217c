//! Asks the nodes for their identities and voters, and works out which of them take part.

use std::thread;
use std::time::Duration;

use labapi::{Membership, NodeId, Raft, Term};
use labrpc::{Client, Error, Request};
use serde::{Deserialize, Serialize};

use super::guard::Guard;
use super::identity::{Cause, Conflict, Identity};

/// A node of an old release does not know this request.
#[derive(Serialize, Deserialize)]
pub struct GetStanding;

impl Request for GetStanding {
    type Reply = Standing;
    const METHOD: &'static str = "kvnode.GetStanding";
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Standing {
    pub identity: Identity,
    /// What keeps a new folder from joining, though the peer that objected may now be down.
    pub objection: Option<Conflict>,
    pub term: Term,
    pub is_leader: bool,
    /// `None` if the solution cannot change its membership.
    pub membership: Option<Membership>,
}

impl Standing {
    pub fn of(guard: &Guard, raft: &dyn Raft) -> Standing {
        let ((identity, objection), state) = (guard.report(), raft.state());
        let can_change = raft.supports(labapi::Feature::MembershipChange);
        let membership = can_change.then(|| raft.membership().ok()).flatten();
        Standing { identity, objection, term: state.term, is_leader: state.is_leader, membership }
    }

    pub fn lost_data(&self) -> Option<Conflict> {
        self.objection.filter(|conflict| conflict.cause == Cause::LostData)
    }
}

/// Each node's answer, in the order of their ids.
pub struct Survey(pub Vec<Result<Standing, Error>>);

impl Survey {
    pub fn take(clients: &[Client], timeout: Duration) -> Survey {
        Survey(thread::scope(|scope| {
            let ask = |client: &Client| client.call_timeout(&GetStanding, timeout);
            let calls: Vec<_> = clients.iter().map(|it| scope.spawn(move || ask(it))).collect();
            calls.into_iter().map(|call| call.join().unwrap_or(Err(Error::Lost))).collect()
        }))
    }

    pub fn standings(&self) -> impl Iterator<Item = &Standing> + Clone {
        self.0.iter().flatten()
    }

    pub fn runs_old_release(&self, id: NodeId) -> bool {
        matches!(self.0[id.0], Err(Error::UnknownMethod { .. }))
    }

    /// Of the nodes that take part and claim to lead, the one with the latest term.
    pub fn leader(&self) -> Option<&Standing> {
        let leads = |node: &&Standing| node.is_leader && self.refusal(node.identity.id).is_none();
        self.standings().filter(leads).max_by_key(|node| node.term)
    }

    /// Why node `id` takes no part, if so. Where either of two nodes could have the wrong folder,
    /// the one that more nodes accept is taken to be right.
    pub fn refusal(&self, id: NodeId) -> Option<Conflict> {
        let support =
            |node| self.answered().filter(|&it| self.conflict(node, it).is_none()).count();
        let against = |peer| {
            let conflict = self.conflict(id, peer)?;
            let is_outnumbered = support(id) <= support(peer);
            (if conflict.is_mutual() { is_outnumbered } else { conflict.node == id })
                .then_some(conflict)
        };
        let own = self.0[id.0].as_ref().ok();
        let lost_data = own.and_then(Standing::lost_data);
        lost_data.or_else(|| self.answered().find_map(against)).or_else(|| own?.objection)
    }

    fn answered(&self) -> impl Iterator<Item = NodeId> {
        (0..self.0.len())
            .map(NodeId)
            .filter(|&id| self.0[id.0].is_ok() || self.runs_old_release(id))
    }

    fn conflict(&self, a: NodeId, b: NodeId) -> Option<Conflict> {
        match (&self.0[a.0], &self.0[b.0]) {
            (Ok(a), Ok(b)) => a.identity.conflict_with(&b.identity),
            (Ok(a), _) if self.runs_old_release(b) => Conflict::with_old_release(&a.identity, b),
            (_, Ok(b)) if self.runs_old_release(a) => Conflict::with_old_release(&b.identity, a),
            _ => None,
        }
    }
}
