//! A cluster elects a leader, commits commands and answers its clerks, each within its limit.

use labapi::{Bytes, Index, NodeId, Slot, State, Term};
use labrt::thread;
use labrt::thread::sleep;
use labrt::time::{Duration, Instant};

use super::{Checker, Nodes, Pace, wait_until};
use crate::model::limits::{AGREEMENT_LIMIT, ELECTION_LIMIT, OPERATION_LIMIT, RESPONSE_LIMIT};
use crate::model::{Quoted, Rule, list, ms, secs};
use crate::trace::Failure;

/// How long one leader is given before the command is offered again.
const ATTEMPT_LIMIT: Duration = secs(2);

/// What a wait for a leader asks of the other nodes.
#[derive(Clone, Copy)]
pub(crate) enum Others {
    Ignored,
    InNoLaterTerm,
    InItsTerm,
}

/// The node that leads the latest term that has a leader.
pub(crate) fn latest_leader(
    states: impl IntoIterator<Item = (NodeId, State)>,
) -> Option<(NodeId, State)> {
    states.into_iter().filter(|(_, state)| state.is_leader).max_by_key(|(_, state)| state.term)
}

/// Waits for a leader among the nodes whose states `look` gives. Or else describes those states.
pub(crate) fn await_leader(
    limit: Duration,
    pace: Pace,
    others: Others,
    mut look: impl FnMut() -> Vec<(NodeId, State)>,
) -> Result<(NodeId, State), String> {
    let (mut states, mut leader) = (Vec::new(), None);
    let _has_leader = wait_until(limit, pace, || {
        states = look();
        leader = latest_leader(states.iter().copied()).filter(|(_, leader)| {
            states.iter().all(|(_, other)| match others {
                Others::Ignored => true,
                Others::InNoLaterTerm => other.term <= leader.term,
                Others::InItsTerm => other.term == leader.term,
            })
        });
        leader.is_some()
    });
    leader.ok_or_else(|| describe_states(&states))
}

/// Waits until one of `nodes` leads the latest term among them.
pub(crate) fn expect_leader(cluster: &dyn Nodes, nodes: &[NodeId], pace: Pace) -> NodeId {
    let look = || cluster.states(nodes);
    match await_leader(ELECTION_LIMIT, pace, Others::InNoLaterTerm, look) {
        Ok((leader, _)) => leader,
        Err(states) => {
            let nodes = list(nodes);
            let message =
                format!("expected a leader among {nodes} within {ELECTION_LIMIT:?}, but {states}.");
            cluster.fail(None, Rule::ELECTION_PROGRESS, message)
        }
    }
}

/// Waits until the connected nodes are all in the term of their leader.
pub(crate) fn expect_common_term(cluster: &dyn Nodes) -> Term {
    let look = || cluster.states(&cluster.connected());
    match await_leader(ELECTION_LIMIT, Pace::USUAL, Others::InItsTerm, look) {
        Ok((_, state)) => state.term,
        Err(states) => {
            let message =
                format!("expected all connected nodes to follow one leader, but {states}.");
            cluster.fail(None, Rule::ELECTION_PROGRESS, message)
        }
    }
}

pub(crate) fn expect_no_leader(cluster: &dyn Nodes) {
    let (connected, size) = (cluster.connected(), cluster.size());
    if let Some((node, State { term, .. })) = latest_leader(cluster.states(&connected)) {
        let count = connected.len();
        let message =
            format!("{node} leads term {term}, though only {count} of the {size} nodes can talk.");
        cluster.fail(node, Rule::MAJORITY_ELECTS, message);
    }
}

/// `node` is among played peers, of which `voters` would vote for it, and has not won.
pub(crate) fn not_elected(node: NodeId, size: usize, voters: &[NodeId]) -> Failure {
    let message = format!(
        "in a cluster of {size}, {node} could have the votes of {} and its own, but did not lead \
         within {ELECTION_LIMIT:?}.",
        list(voters)
    );
    Failure::new(Rule::ELECTION_PROGRESS, message)
}

/// `node` is among silent played peers, and has not left `term`.
pub(crate) fn no_campaign(node: NodeId, term: Term) -> Failure {
    let message = format!(
        "{node} heard from no leader for {ELECTION_LIMIT:?}, and should have asked for votes in a \
         term after {term}. It did not."
    );
    Failure::new(Rule::ELECTION_PROGRESS, message)
}

/// `node` has not taken up the snapshot that a cluster was to start from.
pub(crate) fn old_snapshot_not_installed(node: NodeId, index: Index) -> Failure {
    let message = format!(
        "{node}, with an empty log, was sent a snapshot up to index {index}, and has not installed \
         it within {RESPONSE_LIMIT:?}."
    );
    Failure::new(Rule::SEND_SNAPSHOT, message).on(node)
}

/// Offers `command` to one leader after another, until `replicas` nodes have applied it.
pub(crate) fn agree_on(cluster: &dyn Nodes, command: &Bytes, replicas: usize) -> Index {
    let deadline = Instant::now() + AGREEMENT_LIMIT;
    let mut last_attempt = None;
    while Instant::now() < deadline {
        match offer(cluster, command) {
            Some((_, slot)) if await_applied(cluster, slot, command, replicas) => {
                return slot.index;
            }
            None => sleep(ms(50)),
            attempt => last_attempt = attempt,
        }
    }
    fail_to_agree(cluster, command, replicas, last_attempt)
}

/// The same with only the first leader that accepts `command`.
pub(crate) fn agree_at_first_try(cluster: &dyn Nodes, command: &Bytes, replicas: usize) -> Index {
    let mut attempt = None;
    let _is_accepted = wait_until(AGREEMENT_LIMIT, Pace::USUAL, || {
        attempt = offer(cluster, command);
        attempt.is_some()
    });
    match attempt {
        Some(accepted) => expect_applied(cluster, accepted, command, replicas),
        None => fail_to_agree(cluster, command, replicas, None),
    }
}

/// Waits until `replicas` nodes have applied the `command` that `leader` accepted for `slot`.
pub(crate) fn expect_applied(
    cluster: &dyn Nodes,
    (leader, slot): (NodeId, Slot),
    command: &Bytes,
    replicas: usize,
) -> Index {
    if !await_applied(cluster, slot, command, replicas) {
        fail_to_agree(cluster, command, replicas, Some((leader, slot)));
    }
    slot.index
}

pub(crate) fn expect_not_applied(cluster: &dyn Nodes, command: &Bytes) {
    let applied = cluster.checker().monitors().applies.find(command).cloned();
    if let Some(event) = applied {
        let message = format!("{}, though no majority can have received it.", event.kind);
        let failure = Failure::new(Rule::MAJORITY_COMMITS, message).shown_by([&event]);
        cluster.checker().fail(Failure { node: event.kind.node(), ..failure });
    }
}

pub(crate) fn expect_accepted(cluster: &dyn Nodes, leader: NodeId, command: &Bytes) -> Slot {
    cluster.start(leader, command.clone()).unwrap_or_else(|| {
        let message = format!("{leader} said that it leads, and then refused `start`.");
        cluster.fail(leader, Rule::START_SLOT, message)
    })
}

/// How many running nodes have applied `command` at `index`.
pub(crate) fn holders(cluster: &dyn Nodes, index: Index, command: &Bytes) -> usize {
    let count = cluster.nodes().filter(|&node| cluster.applied(node) >= index).count();
    if cluster.checker().monitors().applies.command_at(index) == Some(command) { count } else { 0 }
}

/// Waits for clerks' calls that nothing stands in the way of any more.
///
/// `circumstance` says what they have been through, in whole sentences.
pub(crate) fn expect_return(
    checker: &Checker,
    (limit, pace): (Duration, Pace),
    have_returned: impl FnMut() -> bool,
    circumstance: impl FnOnce() -> String,
) {
    if wait_until(limit, pace, have_returned) {
        return;
    }
    let (rule, majority) = rule_of_a_stall(checker);
    let oldest =
        checker.latest_history().and_then(|history| history.overdue(Duration::ZERO, |_| false));
    let message = format!(
        "a call has not returned, though for {limit:?} {majority} has been up and able to talk{}. \
         {}",
        oldest.map(|call| format!(": {call}")).unwrap_or_default(),
        circumstance()
    );
    checker.fail(Failure::new(rule, message.trim_end()));
}

/// Fails the test if a call in the latest history takes too long, until its cluster `is_shut_down`.
///
/// A call is not timed while the test itself holds it up, so that its clerk `is_cut_off`.
pub(crate) fn limit_operations(
    checker: &Checker,
    is_shut_down: impl Fn() -> bool + Send + 'static,
    is_cut_off: impl Fn(usize) -> bool + Send + 'static,
) {
    let (checker, history) = (checker.clone(), checker.latest_history().unwrap_or_default());
    thread::spawn_named("operation timer", move || {
        while !is_shut_down() {
            if let Some(call) = history.overdue(OPERATION_LIMIT, &is_cut_off) {
                let message = format!("{call}, and has had no answer in {OPERATION_LIMIT:?}.");
                checker.fail(Failure::new(rule_of_a_stall(&checker).0, message));
            }
            sleep(secs(1));
        }
    });
}

/// The rule that a call breaks if it does not return, and who must be able to talk for that.
fn rule_of_a_stall(checker: &Checker) -> (Rule, &'static str) {
    match checker.sharded().is_some_and(|sharded| sharded.has_groups()) {
        true => (Rule::HANDOVER, "a majority of every cluster"),
        false if !checker.part().runs_raft() => (Rule::CLERK_PROGRESS, "the server"),
        false => (Rule::KV_PROGRESS, "a majority"),
    }
}

pub(super) fn describe_states(states: &[(NodeId, State)]) -> String {
    list(states.iter().map(|(node, state)| {
        format!("{node} {} term {}", if state.is_leader { "leads" } else { "is in" }, state.term)
    }))
}

/// Offers `command` to the connected nodes until one accepts, the highest term first.
fn offer(cluster: &dyn Nodes, command: &Bytes) -> Option<(NodeId, Slot)> {
    let mut states = cluster.states(&cluster.connected());
    states.sort_by_key(|(_, state)| std::cmp::Reverse(state.term));
    states.iter().find_map(|&(node, _)| Some((node, cluster.start(node, command.clone())?)))
}

fn await_applied(cluster: &dyn Nodes, slot: Slot, command: &Bytes, replicas: usize) -> bool {
    let is_applied = wait_until(ATTEMPT_LIMIT, Pace::USUAL, || {
        holders(cluster, slot.index, command) >= replicas
    });
    cluster.checker().recorder().ops += u64::from(is_applied);
    is_applied
}

fn fail_to_agree(
    cluster: &dyn Nodes,
    command: &Bytes,
    replicas: usize,
    attempt: Option<(NodeId, Slot)>,
) -> ! {
    let states = describe_states(&cluster.states(&cluster.connected()));
    let command = Quoted(command);
    let Some((leader, Slot { index, term })) = attempt else {
        let message = format!("no node accepted {command} within {AGREEMENT_LIMIT:?}: {states}.");
        let refuses =
            |&(leader, _): &(NodeId, State)| cluster.start(leader, cluster.new_command()).is_none();
        match latest_leader(cluster.states(&cluster.connected())).filter(refuses) {
            Some((leader, _)) => cluster.fail(leader, Rule::START_SLOT, message),
            None => cluster.fail(None, Rule::ELECTION_PROGRESS, message),
        }
    };
    let progress =
        cluster.connected().into_iter().map(|n| format!("{n} up to {}", cluster.applied(n)));
    let message = format!(
        "expected {replicas} of the nodes to apply {command}, which {leader} accepted for index \
         {index} in term {term}.\nThe connected nodes have applied: {}.\nNow {states}.",
        list(progress)
    );
    cluster.fail(None, Rule::AGREEMENT_PROGRESS, message)
}
