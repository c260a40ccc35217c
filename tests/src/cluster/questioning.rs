//! Checks "saved before the reply": restarts a copy of a node from its persister as it stood when
//! the reply left or after a later write, and asks the copy what it remembers.

use std::sync::Arc;

use labapi::rpc::{AppendEntries, RequestVote};
use labapi::{Index, NodeId, Raft, RaftSetup, Slot, Term};
use labrpc::{Client, Faults, Network, Server};
use labrt::harness::restricted_node;
use labrt::time::Duration;
use labrt::{channel, thread};
use persister::Persister;

use super::Cluster;
use crate::monitors::Promise;
use crate::{Event, Failure, Rule, secs};

/// A copy that does not answer has shown nothing either way.
const PATIENCE: Duration = secs(1);

impl Cluster {
    /// Takes the copy now, and questions it on a thread and a network of its own.
    ///
    /// `unspent` is a term in which the node is known to have cast no vote.
    pub(crate) fn question(&self, node: NodeId, unspent: Option<Term>) {
        let Some(promise) = self.lab().monitors().promise_of(node) else { return };
        let authority = self.lab().authority();
        authority.without_preemption(|| {
            let (cluster, disk) = (self.clone(), self.persister(promise.node).reopen());
            let threads =
                authority.exercise(|| restricted_node(format!("a copy of {}", promise.node)));
            threads.clone().spawn_after(Duration::ZERO, "questioning", move || {
                let _copy = cluster.question_copy(&promise, unspent, disk);
                authority.exercise(|| {
                    // A thread that ends by itself costs far less than one that is unwound.
                    thread::wait_until_idle();
                    threads.crash();
                });
            });
        });
    }

    fn question_copy(
        &self,
        promise: &Promise,
        unspent: Option<Term>,
        disk: Persister,
    ) -> Arc<dyn Raft> {
        let node = promise.node;
        let fail = |rule, deed: &str, made: &Event, finding: String| -> ! {
            let write = promise.last_write.as_ref().filter(|write| write.number > made.number);
            let moment = if write.is_some() { "after a later write" } else { "then" };
            let message = format!(
                "{node} {deed}. Restarted from its persister as it stood {moment}, {finding}."
            );
            self.lab().fail(
                Failure::new(rule, message).on(node).shown_by([made].into_iter().chain(write)),
            )
        };
        let Promise { term: said, vote, entry, .. } = promise;
        let (network, server) = (self.lab().authority().exercise(Network::new), Server::new());
        let mut faults = Faults::none();
        faults.unreachable_delay = PATIENCE..=PATIENCE;
        network.set_faults(faults).expect("these faults are valid");
        let peers = self.nodes().map(|peer| network.client(node, peer)).collect();
        let (apply, applied) = channel::bounded(0);
        thread::spawn_named("service", move || applied.iter().count());
        let setup = RaftSetup::new(node, peers, server.clone(), disk, apply);
        let raft = self.build_raft(setup).unwrap_or_else(|error| {
            fail(Rule::RESTART, &said.deed, &said.made, format!("it cannot start: {error}"))
        });
        network.add_server(node, server);

        let others = || self.nodes().filter(|&other| other != node);
        let term = raft.state().term;
        if term < said.value {
            let finding = format!("it has fallen back from term {} to term {term}", said.value);
            match vote.as_ref().filter(|vote| vote.value != node) {
                Some(vote) => fail(Rule::SAVE_VOTE, &vote.deed, &vote.made, finding),
                None => fail(Rule::SAVE_TERM, &said.deed, &said.made, finding),
            }
        }
        // In a later term, the vote is spent.
        if let Some(vote) = vote.as_ref().filter(|_| term == said.value)
            && let Some(rival) = others().find(|&other| other != vote.value)
            && would_vote(&network.client(rival, node), rival, term)
        {
            let finding = format!("it votes for {rival} in the same term");
            fail(Rule::SAVE_VOTE, &vote.deed, &vote.made, finding);
        }
        // A node that has just started may ignore every candidate, and has then shown nothing.
        if let Some(rival) = others().last().filter(|_| unspent == Some(term))
            && !would_vote(&network.client(rival, node), rival, term)
            && would_vote(&network.client(rival, node), rival, term.next())
        {
            let finding =
                format!("it refuses {rival} its vote in that term, though it has cast none");
            fail(Rule::SAVE_VOTE, &said.deed, &said.made, finding);
        }
        if let (Some(entry), Some(leader)) = (entry, others().next())
            && let Some(has_it) = holds(&network.client(leader, node), leader, entry.value, term)
            && !self.is_retired()
        {
            let mut monitors = self.lab().monitors();
            let followers = &mut monitors.followers;
            // An append from within a snapshot may be rejected.
            let is_judged = entry.value.index > followers.compacted(node);
            let rule = followers.rule_after_crash(node, entry.value);
            if has_it {
                followers.confirm_saved(node, entry.value);
            }
            drop(monitors);
            if is_judged && !has_it {
                fail(rule, &entry.deed, &entry.made, "it does not have that entry".into());
            }
        }
        raft.kill();
        raft
    }
}

fn would_vote(copy: &Client, rival: NodeId, term: Term) -> bool {
    let last_log_index = Index(1 << 48);
    let request = RequestVote { term, candidate_id: rival, last_log_index, last_log_term: term };
    copy.call_timeout(&request, PATIENCE).is_ok_and(|reply| reply.vote_granted)
}

/// Whether the copy, which is in `term`, has `entry`. `None` if it does not say.
fn holds(copy: &Client, leader: NodeId, entry: Slot, term: Term) -> Option<bool> {
    let request = AppendEntries {
        term: term.next(),
        leader_id: leader,
        prev_log_index: entry.index,
        prev_log_term: entry.term,
        entries: Vec::new(),
        leader_commit: Index(0),
    };
    let reply = copy.call_timeout(&request, PATIENCE).ok()?;
    (reply.term <= request.term).then_some(reply.success)
}
