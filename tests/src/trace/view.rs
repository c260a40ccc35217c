//! Each node's term, vote, log and commit index, as far as a run's events have shown them.

use labapi::{Apply, Index, NodeId, Slot, Term};
use labrpc::{Message, MessageKind, Stage};
use labrt::collections::HashMap;

use super::{Event, EventKind, LogTree, Rpc, RpcReply};

/// How many of a log's last entries are shown.
const ENTRIES_SHOWN: u64 = 8;

pub(crate) struct ClusterView {
    pub nodes: Vec<NodeView>,
    /// What each has last logged of its own state.
    pub own_states: Vec<Option<String>>,
    log_tree: LogTree,
    requests: HashMap<u64, Rpc>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct NodeView {
    pub role: Role,
    pub term: Term,
    pub vote: Option<NodeId>,
    pub end: Slot,
    pub commit: Index,
    pub snapshot: Index,
    /// The highest term that a message has brought it.
    term_heard: Term,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Role {
    #[default]
    Follower,
    Candidate,
    Leader,
    Down,
}

/// A reply to one of the paper's requests.
pub(crate) struct Reply<'a> {
    pub request: &'a Rpc,
    pub term: Term,
    pub agrees: bool,
}

impl ClusterView {
    pub fn new(size: usize) -> Self {
        Self {
            nodes: vec![NodeView::default(); size],
            own_states: vec![None; size],
            log_tree: LogTree::default(),
            requests: HashMap::default(),
        }
    }

    pub fn reply(&self, message: &Message) -> Option<Reply<'_>> {
        let request = self.requests.get(&message.answers?)?;
        let (term, agrees) = RpcReply::decode(message)?.answer(request.term());
        Some(Reply { request, term, agrees })
    }

    pub fn observe(&mut self, event: &Event) {
        let Some(node) = event.kind.node().filter(|node| node.0 < self.nodes.len()) else { return };
        let mut it = self.nodes[node.0];
        match &event.kind {
            EventKind::Log { line, is_state: true, .. } => {
                self.own_states[node.0] = Some(line.clone())
            }
            EventKind::Message { message, stage: Stage::Delivered } => {
                let of_reply = || Some(RpcReply::decode(message)?.answer(Term(0)).0);
                let request = Rpc::decode(message).filter(|it| !matches!(it, Rpc::PreVote(_)));
                // A message of the solution's own may bring any term.
                let is_own = Rpc::decode(message).is_none() && message.from.0 < self.nodes.len();
                let term = request.map(|it| it.term()).or_else(of_reply);
                it.term_heard =
                    it.term_heard.max(term.unwrap_or(Term(if is_own { u64::MAX } else { 0 })));
            }
            EventKind::Crash { .. } => (it.role, self.own_states[node.0]) = (Role::Down, None),
            EventKind::Boot { .. } => (it.role, it.commit) = (Role::Follower, it.snapshot),
            EventKind::State { state, .. } => {
                let is_first_look = it.term == Term(0) && state.term > Term(1);
                if it.enter(state.term) && state.term > it.term_heard && !is_first_look {
                    // Only an election raises a term by itself. Its requests may be yet to leave.
                    (it.role, it.vote) = (Role::Candidate, Some(node));
                }
                it.vote = if state.is_leader { Some(node) } else { it.vote };
                it.role = match it.role {
                    _ if state.is_leader => Role::Leader,
                    Role::Leader => Role::Follower,
                    role => role,
                };
            }
            EventKind::Start { slot, .. } => {
                if it.end.term < slot.term {
                    // A wrong node may have lost entries that it was seen to hold.
                    let index = it.end.index.min(Index(slot.index.0.saturating_sub(1)));
                    let term = self.log_tree.term_at(it.end, index).unwrap_or_default();
                    self.log_tree.branch(slot.term, Slot { index, term });
                }
                it.end = *slot;
            }
            EventKind::Apply { apply, .. } => {
                it.commit = it.commit.max(apply.slot().index);
                if let Apply::Snapshot { index, .. } = apply {
                    it.snapshot = it.snapshot.max(*index);
                    self.take(&mut it, apply.slot());
                } else if it.end.index < apply.slot().index {
                    it.end = apply.slot();
                }
            }
            EventKind::Snapshot { index, .. } => it.snapshot = it.snapshot.max(*index),
            EventKind::Message { message, stage: Stage::Sent } => match message.kind() {
                MessageKind::Request => self.see_request(&mut it, message),
                MessageKind::Reply => self.see_reply(&mut it, message),
            },
            _ => {}
        }
        self.nodes[node.0] = it;
    }

    fn see_request(&mut self, sender: &mut NodeView, message: &Message) {
        let Some(request) = Rpc::decode(message).filter(Rpc::is_in_the_paper) else { return };
        if let Rpc::Append(append) = &request {
            self.log_tree.learn(append);
        }
        if !message.is_duplicate && request.term() >= sender.term {
            let is_new = sender.enter(request.term());
            if request.replicates() {
                sender.role = Role::Leader;
                self.take(sender, request.last());
            } else if is_new || sender.vote.is_none() || sender.role == Role::Candidate {
                (sender.role, sender.vote, sender.end) =
                    (Role::Candidate, Some(message.from), request.last());
            }
            if let Rpc::Append(append) = &request {
                sender.commit = sender.commit.max(append.leader_commit);
            }
        }
        self.requests.insert(message.id, request);
    }

    fn see_reply(&self, sender: &mut NodeView, message: &Message) {
        let Some(Reply { request, term, agrees }) = self.reply(message) else { return };
        sender.enter(term);
        if request.term() < sender.term {
            return;
        }
        match request {
            Rpc::Vote(_) if agrees => sender.vote = Some(message.to),
            Rpc::Vote(_) => return,
            Rpc::Append(_) if agrees => self.take(sender, request.last()),
            _ => {}
        }
        sender.role = Role::Follower;
    }

    /// The node's log now holds `last`, and keeps what follows only if it held it before.
    fn take(&self, node: &mut NodeView, last: Slot) {
        let is_unknown_but_longer =
            |holds: Option<bool>| holds.unwrap_or(node.end.index >= last.index);
        if !is_unknown_but_longer(self.log_tree.holds(node.end, last)) {
            node.end = last;
        }
    }

    /// The last entry that the logs with these ends share.
    pub fn shared(&self, one: Slot, other: Slot) -> Index {
        self.log_tree.shared(one, other).index
    }

    /// The entries after `index` of the log that ends at `end`, each as `index@term`.
    pub fn entries(&self, index: Index, end: Slot) -> String {
        let first = (index.0 + 1).max(end.index.0.saturating_sub(ENTRIES_SHOWN - 1));
        let entry = |index| match self.log_tree.term_at(end, Index(index)) {
            Some(term) => format!("{index}@{term}"),
            None => format!("{index}@?"),
        };
        let gap = (first > index.0 + 1).then(|| "…".to_owned());
        gap.into_iter().chain((first..=end.index.0).map(entry)).collect::<Vec<_>>().join(" ")
    }
}

impl NodeView {
    /// Says whether `term` is new to it.
    fn enter(&mut self, term: Term) -> bool {
        let is_new = term > self.term;
        if is_new {
            (self.role, self.term, self.vote) = (Role::Follower, term, None);
        }
        is_new
    }
}
