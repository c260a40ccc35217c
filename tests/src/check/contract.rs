//! The failures of code that does not start, return or end, or that the runtime has had to stop.

use std::fmt::Display;

use labapi::{KvError, NodeId};
use labrt::harness::is_the_solutions;
use labrt::time::Duration;
use labrt::{FailureKind, Node};

use super::crash_probe::COPY;
use super::{Checked, Pace, violation, wait_until};
use crate::model::limits::{KILL_LIMIT, call_limit};
use crate::model::{Rule, node_named};
use crate::trace::Failure;

pub(crate) fn could_not_start(node: NodeId, error: impl Display) -> Failure {
    Failure::new(Rule::RESTART, format!("{node} could not start: {error}"))
}

pub(crate) fn did_not_return(node: NodeId, method: &str, limit: Duration) -> Failure {
    let message = format!("a call to `{method}` on {node} has not returned in {limit:?}.");
    Failure::new(Rule::CALLS_RETURN, message).on(node)
}

/// The played peer `caller` has had `error` in place of n0's answer.
pub(crate) fn did_not_answer(caller: NodeId, method: &str, error: &labrpc::Error) -> Failure {
    let (rule, problem) = match error {
        labrpc::Error::Timeout => (
            Rule::PARALLEL_RPCS,
            format!("none came in {:?}. Is a lock held too long?", call_limit()),
        ),
        labrpc::Error::UnknownMethod { .. } => {
            let message = format!("{caller} sent {method}, and n0 has no handler for it.");
            let mistake = Some(format!("Your Raft has no handler for {method}."));
            return Failure {
                mistake,
                is_unwritten: true,
                ..Failure::new(Rule::NOT_WRITTEN, message)
            };
        }
        _ => (Rule::CALLS_RETURN, format!("the call failed: {error}.")),
    };
    Failure::new(rule, format!("expected n0's answer to {caller}'s {method}, but {problem}"))
}

pub(crate) fn clerk_gave_up(clerk: usize, call: &str, error: &KvError) -> Failure {
    Failure::new(Rule::KV_PROGRESS, format!("clerk c{clerk} gave up on {call}: {error}."))
}

/// Waits for the `threads` of the killed `node` to end. Calls `meanwhile` before each look.
pub(crate) fn expect_threads_end(node: NodeId, threads: &Node, meanwhile: impl Fn()) -> Checked {
    let have_ended = || {
        meanwhile();
        // One is the service's, which waits for as long as the apply channel is open.
        threads.thread_count() <= 1
    };
    if wait_until(KILL_LIMIT, Pace::Slowing, have_ended) {
        return Ok(());
    }
    let message = format!(
        "{node} was killed {KILL_LIMIT:?} ago, and not all of its threads have ended. Wake those \
         that wait, and have every loop look whether its node was killed."
    );
    violation(Rule::THREADS_END, node, message, [])
}

pub(super) fn runtime_failure(ending: &labrt::Failure) -> Failure {
    let rule = match ending.kind {
        // The skeleton's placeholders panic with these words.
        FailureKind::Panic if ending.message.contains("\nnot yet implemented") => Rule::NOT_WRITTEN,
        FailureKind::Deadlock => Rule::NO_DEADLOCK,
        FailureKind::Spin | FailureKind::EndlessLoop => Rule::NO_SPINNING,
        FailureKind::BlockedOutside | FailureKind::LeftSimulator => Rule::USE_LABRT,
        FailureKind::ThreadExplosion => Rule::THREADS_END,
        FailureKind::TimeLimit => Rule::TIME_LIMIT,
        FailureKind::Meddling => Rule::NO_MEDDLING,
        _ => Rule::NO_PANIC,
    };
    let failure = Failure::new(rule, ending.message.clone() + &stuck_threads(ending));
    let (cluster_id, node) = ending.node.as_deref().and_then(node_named).unzip();
    let (mistake, is_unwritten) = (mistake_of(rule, ending), rule == Rule::NOT_WRITTEN);
    let is_of_a_copy = ending.node.as_ref().is_some_and(|name| name.starts_with(COPY));
    let (cluster_id, can_postpone) = (cluster_id.flatten(), is_of_a_copy && rule == Rule::NO_PANIC);
    Failure { node, cluster_id, mistake, is_unwritten, can_postpone, ..failure }
}

/// The runtime names the line at which it stopped a thread, and each such line is a mistake apart.
fn mistake_of(rule: Rule, ending: &labrt::Failure) -> Option<String> {
    // The first place may be where the thread was spawned.
    let first_line = ending.message.lines().next()?;
    let place = labtrace::places_in(first_line).filter(|it| is_the_solutions(it)).last();
    Some(match rule {
        Rule::NOT_WRITTEN => "Some code is still to be written.".into(),
        Rule::NO_PANIC => format!("A thread panics at {}.", place?),
        Rule::USE_LABRT => format!("The code at {} leaves the simulator.", place?),
        Rule::THREADS_END => format!("Threads from {} pile up.", place?),
        _ => return None,
    })
}

pub(super) fn stuck_threads(ending: &labrt::Failure) -> String {
    match ending.stuck_threads.join("\n  ") {
        lines if lines.is_empty() => lines,
        lines => format!("\nThese threads were stuck:\n  {lines}"),
    }
}
