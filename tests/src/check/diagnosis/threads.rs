//! What the solution's threads show: one that keeps a lock, is blocked, or has outlived `kill`.

use std::collections::{BTreeMap, BTreeSet};

use labrt::harness::{HeldLock, Survey, Waiting, is_the_solutions};
use labrt::time::Duration;

use crate::model::limits::BATCH_DELAY;
use crate::model::{Line, Part, Rule, and, name_of, secs};
use crate::trace::Failure;

/// A thread that has waited this long, with no time limit, may be waiting in vain.
const LONG_WAIT: Duration = secs(1);
const THREADS_SHOWN: usize = 4;

/// A check of these fails if a node is merely too late.
const RULES_OF_TIME: &[Rule] = &[
    Rule::ELECTION_PROGRESS,
    Rule::STABLE_LEADER,
    Rule::HIGHER_TERM,
    Rule::ELECTION_TIMER,
    Rule::RANDOM_TIMEOUTS,
    Rule::PARALLEL_RPCS,
    Rule::FOLLOWER_COMMIT,
    Rule::FAST_BACKOFF,
    Rule::PROMPT_REPLICATION,
    Rule::AGREEMENT_PROGRESS,
    Rule::RPC_BUDGET,
    Rule::CALLS_RETURN,
    Rule::LOG_COMPACTION,
    Rule::SEND_SNAPSHOT,
    Rule::CHECK_QUORUM,
    Rule::LEADERSHIP_TRANSFER,
    Rule::KV_PROGRESS,
    Rule::KV_SPEED,
    Rule::HANDOVER,
    Rule::KEEP_SERVING,
    Rule::NO_DEADLOCK,
    Rule::THREADS_END,
    Rule::TIME_LIMIT,
];

pub(super) fn is_of_time(rule: Rule) -> bool {
    RULES_OF_TIME.contains(&rule)
}

/// A lock that was kept for longer than a design may batch explains whatever came too late.
pub(super) fn blame_a_held_lock(failure: &mut Failure, survey: &Survey) {
    let Some(HeldLock { at, is_sleep, length, needed_at }) = survey.held_lock else { return };
    if length < BATCH_DELAY {
        return;
    }
    if !is_of_time(failure.rule) {
        // A node that is late may also answer from a later state than a script expects.
        let is_of_an_answer = failure.rule.part().is_some_and(Part::is_about_raft);
        return failure.follows.extend(is_of_an_answer.then_some(Rule::SLEEP_UNLOCKED));
    }
    if failure.rule == Rule::THREADS_END && failure.mistake.is_some() {
        failure.message =
            "Threads pile up, as calls are made faster than they are answered.".into();
    }
    if is_sleep && failure.rule.part().is_none_or(Part::is_about_raft) {
        failure.rule = Rule::SLEEP_UNLOCKED;
    }
    let (verb, at) = (if is_sleep { "sleeps" } else { "waits" }, Line(at));
    let mistake = format!("A thread {verb} at {at} while it holds a lock that other threads need.");
    failure.message += &format!(
        "\n{mistake} It kept one waiting at {} for {length:.0?}. Drop the guard before that line.",
        Line(needed_at)
    );
    failure.mistake = Some(mistake);
    // Whatever else the run went on to show would be late for the same reason.
    (failure.severity, failure.can_postpone) = (labtrace::Severity::Stuck, false);
}

/// Raft is not to blame for an entry that a solution's own service does not take.
pub(super) fn blame_a_blocked_service(failure: &mut Failure, part: Part, survey: &Survey) {
    let of_applying = [Rule::AGREEMENT_PROGRESS, Rule::FOLLOWER_COMMIT, Rule::SEND_SNAPSHOT];
    let Some(node) = failure.node.map(|node| name_of(failure.cluster_id, node)) else { return };
    let is_offering =
        |it: &&Waiting| it.is_sending && it.waited >= LONG_WAIT && it.node.as_ref() == Some(&node);
    if let Some(sender) = survey.waiting.iter().find(is_offering)
        && of_applying.contains(&failure.rule)
        && !part.is_about_raft()
    {
        let message = format!(
            "{node}'s service has stopped taking messages from the apply channel. Raft has been \
             trying to send it one for {:.0?}, at {}.",
            sender.waited,
            Line(sender.at)
        );
        let Failure { node, cluster_id, .. } = *failure;
        *failure = Failure { node, cluster_id, ..Failure::new(Rule::KV_PROGRESS, message) };
    }
}

/// Names the threads that have outlived `kill`, for a failure that says so.
pub(super) fn name_those_left_running(failure: &mut Failure, survey: &Survey) {
    if failure.rule != Rule::THREADS_END || failure.mistake.is_some() {
        return;
    }
    let node = failure.node.map(|node| name_of(failure.cluster_id, node));
    let left = survey.waiting.iter().filter(|it| node.is_none() || it.node == node);
    let first = left.clone().map(|it| it.spawned_at).filter(|it| is_the_solutions(it.file())).min();
    failure.mistake = first.map(|at| format!("The thread from {} outlives `kill`.", Line(at)));
    let lines = by_place(left);
    failure.message.extend(lines.iter().take(THREADS_SHOWN).map(|line| format!("\n  {line}")));
}

/// The threads that have long been blocked, the likeliest to matter first. Unless it `shows_idle`
/// ones, it leaves out the solution's own threads that may only be waiting for work.
pub(super) fn describe_the_blocked(survey: &Survey, shows_idle: bool) -> Vec<String> {
    // The runtime lists those that wait for locks. A handler has no reason to be idle.
    let is_telling = |it: &&Waiting| {
        !it.has_deadline
            && !it.is_locking
            && it.waited >= LONG_WAIT
            && (it.is_sending || shows_idle || !is_the_solutions(it.spawned_at.file()))
    };
    let mut blocked: Vec<_> = survey.waiting.iter().filter(is_telling).collect();
    let has_sender = |node| survey.waiting.iter().any(|it| it.is_sending && &it.node == node);
    blocked.sort_by_key(|it| (!has_sender(&it.node), is_the_solutions(it.spawned_at.file())));
    let lines = by_place(blocked.into_iter()).into_iter().take(THREADS_SHOWN);
    let lines: String = lines.map(|line| format!("\n  {line}")).collect();
    let heading = "These threads have waited long, though some may only be idle:";
    Vec::from_iter((!lines.is_empty()).then(|| format!("{heading}{lines}")))
}

/// A line for all the threads that began at one place and wait at one place, in the order given.
fn by_place<'a>(threads: impl Iterator<Item = &'a Waiting>) -> Vec<String> {
    let mut groups = BTreeMap::<_, (usize, &Waiting, BTreeSet<&str>)>::new();
    for (position, thread) in threads.enumerate() {
        let group = groups.entry((thread.spawned_at, thread.at));
        group.or_insert((position, thread, BTreeSet::new())).2.extend(thread.node.as_deref());
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort_by_key(|&(position, ..)| position);
    let line = |(_, thread, nodes): (usize, &Waiting, BTreeSet<&str>)| {
        let Waiting { name, spawned_at, at, reason, waited, .. } = thread;
        let who = match (name, is_the_solutions(spawned_at.file())) {
            (Some(name), true) => format!("thread '{name}' from {}", Line(spawned_at)),
            (Some(name), false) => format!("thread '{name}'"),
            (None, _) => format!("the thread from {}", Line(spawned_at)),
        };
        let place = if nodes.is_empty() { String::new() } else { format!(" on {}", and(nodes)) };
        format!("{who}{place} has waited {waited:.0?} at {} {reason}", Line(at))
    };
    groups.into_iter().map(line).collect()
}
