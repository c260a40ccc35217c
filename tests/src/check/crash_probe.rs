//! Checks "saved before the reply": restarts a copy of a node from its persister as it was when
//! the reply left or after a later write, and asks the copy what it remembers.

use std::sync::Arc;

use labapi::rpc::{AppendEntries, RequestVote};
use labapi::{Index, NodeId, Raft, RaftSetup, Slot, Term};
use labrpc::{Client, Faults, Network, Server};
use labrt::harness::restricted_node;
use labrt::time::Duration;
use labrt::{channel, thread};
use persister::Persister;

use super::Nodes;
use super::monitors::Claims;
use crate::model::{Rule, secs};
use crate::trace::{Event, Failure};

/// A copy that does not answer within this has shown nothing either way.
const ANSWER_WAIT: Duration = secs(1);

/// Takes the copy now, and questions it on a thread and a network of its own.
///
/// `unspent` is a term in which the node is known to have cast no vote.
pub(crate) fn probe(cluster: Arc<dyn Nodes>, node: NodeId, unspent: Option<Term>) {
    let Some(claims) = cluster.checker().monitors().claims_of(node) else { return };
    let authority = cluster.checker().authority();
    authority.without_preemption(|| {
        let disk = cluster.persister(claims.node).reopen();
        let threads = authority.exercise(|| restricted_node(format!("a copy of {}", claims.node)));
        threads.clone().spawn_after(Duration::ZERO, "crash probe", move || {
            let _copy = question_copy(&*cluster, &claims, unspent, disk);
            authority.exercise(|| {
                // A thread that ends by itself costs far less than one that is unwound.
                thread::wait_until_idle();
                threads.crash();
            });
        });
    });
}

fn question_copy(
    cluster: &dyn Nodes,
    claims: &Claims,
    unspent: Option<Term>,
    disk: Persister,
) -> Arc<dyn Raft> {
    let node = claims.node;
    let fail = |rule, action: &str, made: &Event, finding: String| -> ! {
        let write = claims.last_write.as_ref().filter(|write| write.number > made.number);
        let moment = if write.is_some() { "after a later write" } else { "then" };
        let message = format!(
            "{node} {action}. Restarted from its persister as it was {moment}, {finding}."
        );
        cluster
            .checker()
            .fail(Failure::new(rule, message).on(node).shown_by([made].into_iter().chain(write)))
    };
    let Claims { term: said, vote, entry, .. } = claims;
    let (network, server) = (cluster.checker().authority().exercise(Network::new), Server::new());
    let mut faults = Faults::none();
    faults.unreachable_delay = ANSWER_WAIT..=ANSWER_WAIT;
    network.set_faults(faults).expect("these faults are valid");
    let peers = cluster.nodes().map(|peer| network.client(node, peer)).collect();
    let (apply, applied) = channel::bounded(0);
    thread::spawn_named("service", move || applied.iter().count());
    let setup = RaftSetup::new(node, peers, server.clone(), disk, apply);
    let raft = cluster.build_raft(setup).unwrap_or_else(|error| {
        fail(Rule::RESTART, &said.action, &said.made, format!("it cannot start: {error}"))
    });
    network.add_server(node, server);

    let others = || cluster.nodes().filter(|&other| other != node);
    let term = raft.state().term;
    if term < said.value {
        let finding = format!("it has fallen back from term {} to term {term}", said.value);
        match vote.as_ref().filter(|vote| vote.value != node) {
            Some(vote) => fail(Rule::SAVE_VOTE, &vote.action, &vote.made, finding),
            None => fail(Rule::SAVE_TERM, &said.action, &said.made, finding),
        }
    }
    // In a later term, the vote is spent.
    if let Some(vote) = vote.as_ref().filter(|_| term == said.value)
        && let Some(rival) = others().find(|&other| other != vote.value)
        && would_vote(&network.client(rival, node), rival, term)
    {
        let finding = format!("it votes for {rival} in the same term");
        fail(Rule::SAVE_VOTE, &vote.action, &vote.made, finding);
    }
    // A node that has just started may ignore every candidate, and has then shown nothing.
    if let Some(rival) = others().last().filter(|_| unspent == Some(term))
        && !would_vote(&network.client(rival, node), rival, term)
        && would_vote(&network.client(rival, node), rival, term.next())
    {
        let finding = format!("it refuses {rival} its vote in that term, though it has cast none");
        fail(Rule::SAVE_VOTE, &said.action, &said.made, finding);
    }
    if let (Some(entry), Some(leader)) = (entry, others().next())
        && let Some(has_it) = holds(&network.client(leader, node), leader, entry.value, term)
        && !cluster.is_shut_down()
    {
        let mut monitors = cluster.checker().monitors();
        let followers = &mut monitors.followers;
        // An append from within a snapshot may be rejected.
        let is_judged = entry.value.index > followers.compacted(node);
        let rule = followers.rule_after_crash(node, entry.value);
        if has_it {
            followers.confirm_saved(node, entry.value);
        }
        drop(monitors);
        if is_judged && !has_it {
            fail(rule, &entry.action, &entry.made, "it does not have that entry".into());
        }
    }
    raft.kill();
    raft
}

fn would_vote(copy: &Client, rival: NodeId, term: Term) -> bool {
    let last_log_index = Index(1 << 48);
    let request = RequestVote { term, candidate_id: rival, last_log_index, last_log_term: term };
    copy.call_timeout(&request, ANSWER_WAIT).is_ok_and(|reply| reply.vote_granted)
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
    let reply = copy.call_timeout(&request, ANSWER_WAIT).ok()?;
    (reply.term <= request.term).then_some(reply.success)
}
