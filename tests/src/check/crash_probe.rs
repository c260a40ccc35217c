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
use super::monitors::{Claim, Claims};
use crate::model::{OUTSIDER, Rule, secs};
use crate::trace::Failure;

/// A copy that does not answer within this has shown nothing either way.
const ANSWER_WAIT: Duration = secs(1);
/// How the name of a copy begins.
pub(super) const COPY: &str = "a copy of";

/// Takes the copy now, and questions it on a thread and a network of its own.
///
/// `unspent` is a term in which the node is known to have cast no vote.
pub(crate) fn probe(cluster: Arc<dyn Nodes>, node: NodeId, unspent: Option<Term>) {
    // Any panic ends the run, so the only way past a copy's is to make no copies.
    if cluster.checker().postpones(Rule::NO_PANIC) {
        return;
    }
    let Some(claims) = cluster.checker().monitors().claims_of(node) else { return };
    let authority = cluster.checker().authority();
    authority.without_preemption(|| {
        let disk = cluster.persister(claims.node).reopen();
        let threads = authority.exercise(|| restricted_node(format!("{COPY} {}", claims.node)));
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

/// Returns the copy, which must be dropped on its own threads.
fn question_copy(
    cluster: &dyn Nodes,
    claims: &Claims,
    unspent: Option<Term>,
    disk: Persister,
) -> Option<Arc<dyn Raft>> {
    let (node, network, server) = (claims.node, quiet_network(cluster), Server::new());
    let peers = cluster.nodes().map(|peer| network.client(node, peer)).collect();
    let (apply, applied) = channel::bounded(0);
    thread::spawn_named("service", move || applied.iter().count());
    let probe = Probe { cluster, claims, network };
    match cluster.build_raft(RaftSetup::new(node, peers, server.clone(), disk, apply)) {
        Ok(raft) => {
            probe.network.add_server(node, server);
            let term = raft.state().term;
            _ = probe.keeps_term(term)
                && probe.keeps_vote(term, unspent)
                && probe.keeps_entry(term);
            raft.kill();
            Some(raft)
        }
        Err(error) => {
            probe.fail(Rule::RESTART, &claims.term, format!("it cannot start: {error}"));
            None
        }
    }
}

fn quiet_network(cluster: &dyn Nodes) -> Network {
    let (network, mut faults) =
        (cluster.checker().authority().exercise(Network::new), Faults::none());
    faults.unreachable_delay = ANSWER_WAIT..=ANSWER_WAIT;
    network.set_faults(faults).expect("these faults are valid");
    network
}

/// The questions to one copy. Each says whether the copy has passed.
struct Probe<'a> {
    cluster: &'a dyn Nodes,
    claims: &'a Claims,
    network: Network,
}

impl Probe<'_> {
    fn keeps_term(&self, term: Term) -> bool {
        let Claims { node, term: said, vote, .. } = self.claims;
        if term >= said.value {
            return true;
        }
        let finding = format!("it has fallen back from term {} to term {term}", said.value);
        match vote.as_ref().filter(|vote| vote.value != *node) {
            Some(vote) => self.fail(Rule::SAVE_VOTE, vote, finding),
            None => self.fail(Rule::SAVE_TERM, said, finding),
        }
    }

    fn keeps_vote(&self, term: Term, unspent: Option<Term>) -> bool {
        let Claims { node, term: said, vote, .. } = self.claims;
        let copy = |rival| self.network.client(rival, *node);
        // In a later term, the vote is spent.
        if let Some(vote) = vote.as_ref().filter(|_| term == said.value)
            && let Some(rival) = self.others().find(|&other| other != vote.value)
            && would_vote(&copy(rival), rival, term)
        {
            let finding = format!("it votes for {rival} in the same term");
            let running = (Rule::ONE_VOTE, |node: &Client| would_vote(node, rival, term));
            return self.fail_unless_forgotten(Rule::SAVE_VOTE, vote, finding, Some(running));
        }
        // A node that has just started may ignore every candidate, and has then shown nothing.
        if let Some(rival) = self.others().last().filter(|_| unspent == Some(term))
            && !would_vote(&copy(rival), rival, term)
            && would_vote(&copy(rival), rival, term.next())
        {
            let finding =
                format!("it refuses {rival} its vote in that term, though it has cast none");
            return self.fail(Rule::SAVE_VOTE, said, finding);
        }
        true
    }

    fn keeps_entry(&self, term: Term) -> bool {
        let Claims { node, entry, .. } = self.claims;
        let Some((entry, leader)) = entry.as_ref().zip(self.others().next()) else { return true };
        let answer = holds(&self.network.client(leader, *node), leader, entry.value, term);
        let Some(has_it) = answer.filter(|_| !self.cluster.is_shut_down()) else { return true };
        let mut monitors = self.cluster.checker().monitors();
        let followers = &mut monitors.followers;
        // An append from within a snapshot may be rejected.
        let is_judged = entry.value.index > followers.compacted(*node);
        let rule = followers.rule_after_crash(*node, entry.value);
        if has_it {
            followers.confirm_saved(*node, entry.value);
        }
        drop(monitors);
        let lacks_it = |node: &Client| holds(node, leader, entry.value, term) == Some(false);
        let running = (rule == Rule::SAVE_LOG).then_some((Rule::KEEP_ENTRIES, lacks_it));
        let finding = "it does not have that entry".into();
        has_it || !is_judged || self.fail_unless_forgotten(rule, entry, finding, running)
    }

    fn others(&self) -> impl Iterator<Item = NodeId> {
        self.cluster.nodes().filter(|&other| other != self.claims.node)
    }

    fn fail<T>(&self, rule: Rule, claim: &Claim<T>, finding: String) -> bool {
        self.fail_unless_forgotten(rule, claim, finding, None::<(Rule, fn(&Client) -> bool)>)
    }

    /// The copy has broken `rule`. `running` has the question that shows whether the running node has
    /// forgotten `claim` too, and the rule that this would break. Returns false if the run goes on.
    fn fail_unless_forgotten<T>(
        &self,
        rule: Rule,
        Claim { action, made, .. }: &Claim<T>,
        finding: String,
        running: Option<(Rule, impl FnOnce(&Client) -> bool)>,
    ) -> bool {
        let Claims { node, last_write, .. } = self.claims;
        let write = last_write.as_ref().filter(|write| write.number > made.number);
        let failure = |rule, message: String| {
            Failure::new(rule, message).on(*node).shown_by([made].into_iter().chain(write))
        };
        let moment = if write.is_some() { "after a later write" } else { "then" };
        let unsaved =
            format!("{node} {action}. Restarted from its persister as it was {moment}, {finding}.");
        let otherwise =
            running.zip(self.cluster.server(*node)).map(|((rule, question), server)| {
                let ask = move || {
                    let network = quiet_network(self.cluster);
                    network.add_server(*node, server);
                    question(&network.client(OUTSIDER, *node))
                };
                (
                    failure(rule, format!("{node} {action}, and now {finding}, with no restart.")),
                    ask,
                )
            });
        self.cluster.checker().enforce_on_a_copy(failure(rule, unsaved), otherwise);
        false
    }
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
