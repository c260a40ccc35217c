//! Checks "saved before the reply": restarts a copy of a node from its persister as it stood when
//! the reply left, and asks the copy what it remembers.

use std::sync::Arc;

use labapi::rpc::{AppendEntries, RequestVote};
use labapi::{Index, NodeId, Raft, RaftSetup, Slot};
use labrpc::{Client, Faults, Network, Server};
use labrt::time::Duration;
use labrt::{Node, channel, thread};
use persister::Persister;

use super::Cluster;
use crate::monitors::{At, Promise};
use crate::{EventKind, Failure, Rule, secs};

/// A copy that does not answer has shown nothing either way.
const PATIENCE: Duration = secs(1);

impl Cluster {
    /// Takes the copy now, and questions it on a thread and a network of its own.
    pub(crate) fn question(&self, promise: Promise) {
        labrt::without_preemption(|| {
            let (cluster, disk) = (self.clone(), self.persister(promise.node).reopen());
            let threads = Node::new(format!("a copy of {}", promise.node));
            threads.clone().spawn_after(Duration::ZERO, "questioning", move || {
                let _copy = cluster.question_copy(&promise, disk);
                threads.crash();
            });
        });
    }

    fn question_copy(&self, promise: &Promise, disk: Persister) -> (Arc<dyn Raft>, Network) {
        let node = promise.node;
        let fail = |rule, finding: String| {
            let message = format!(
                "{} Restarted from its persister as it stood then, {finding}.",
                claim(promise)
            );
            self.lab().fail(Failure::new(rule, message).on(node).shown_by([&promise.made]))
        };
        let (network, server) = (Network::new(), Server::new());
        let mut faults = Faults::none();
        faults.unreachable_delay = PATIENCE..=PATIENCE;
        network.set_faults(faults).expect("these faults are valid");
        let peers = self.nodes().map(|peer| network.client(node, peer)).collect();
        let (apply, applied) = channel::bounded(0);
        thread::spawn_named("service", move || applied.iter().count());
        let setup = RaftSetup::new(node, peers, server.clone(), disk, apply);
        let raft = self
            .build_raft(setup)
            .unwrap_or_else(|error| fail(Rule::RESTART, format!("it cannot start: {error}")));
        network.add_server(node, server);

        let others = || self.nodes().filter(|&other| other != node);
        let term = raft.state().term;
        if term < promise.term {
            let rule = if promise.vote.is_some() { Rule::SAVE_VOTE } else { Rule::SAVE_TERM };
            fail(rule, format!("it has fallen back from term {} to term {term}", promise.term));
        }
        // In a later term, the vote is spent and the entry may rightly be gone.
        if term == promise.term {
            if let Some(rival) = promise.vote.and_then(|chosen| others().find(|&n| n != chosen))
                && would_vote(&network.client(rival, node), rival, promise)
            {
                fail(Rule::SAVE_VOTE, format!("it votes for {rival} in the same term"));
            }
            if let (Some(entry), Some(leader)) = (promise.entry, others().next())
                && lacks(&network.client(leader, node), leader, entry, promise)
                && !self.is_retired()
                // An append from within a snapshot may be rejected.
                && entry.index > self.lab().recorder().monitors.followers.compacted(node)
            {
                fail(Rule::SAVE_LOG, "it does not have that entry".into());
            }
        }
        raft.kill();
        (raft, network)
    }
}

fn would_vote(copy: &Client, rival: NodeId, promise: &Promise) -> bool {
    let request = RequestVote {
        term: promise.term,
        candidate_id: rival,
        last_log_index: Index(u32::MAX.into()),
        last_log_term: promise.term,
    };
    copy.call_timeout(&request, PATIENCE).is_ok_and(|reply| reply.vote_granted)
}

fn lacks(copy: &Client, leader: NodeId, entry: Slot, promise: &Promise) -> bool {
    let request = AppendEntries {
        term: promise.term.next(),
        leader_id: leader,
        prev_log_index: entry.index,
        prev_log_term: entry.term,
        entries: Vec::new(),
        leader_commit: Index(0),
    };
    copy.call_timeout(&request, PATIENCE)
        .is_ok_and(|reply| !reply.success && reply.term <= request.term)
}

fn claim(Promise { node, term, vote, entry, made }: &Promise) -> String {
    match (vote, entry) {
        (Some(chosen), _) => format!("{node} granted {chosen} its vote in term {term}."),
        (_, Some(entry)) if matches!(made.kind, EventKind::Apply { .. }) => {
            format!("{node} counted its own copy of {} towards a majority.", At(*entry))
        }
        (_, Some(entry)) => format!("{node} acknowledged entries up to {}.", At(*entry)),
        (None, None) => format!("{node} replied in term {term}."),
    }
}
