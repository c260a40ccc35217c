//! Which breaches may be no more than the consequence of another.
//!
//! One mistake often breaks several rules: a double vote leads to two leaders, and they to different
//! logs. The `raftlab` command lists a failure under another cause if that cause's rule is one that
//! the failure may follow from. Each pair here also hides a real second mistake until the first is
//! fixed, so add one only if the `causes` benchmark gains by it. What `linearizable` may follow from
//! depends on what happened to the write, and is in `linearizability/anomaly.rs`.

use labtrace::Severity;

use crate::model::{Part, Rule as R};

/// These say that Raft has gone wrong, but not how.
const OUTCOMES: &[R] = &[
    R::ELECTION_SAFETY,
    R::LEADER_APPEND_ONLY,
    R::LOG_MATCHING,
    R::LEADER_COMPLETENESS,
    R::STATE_MACHINE_SAFETY,
    R::COMMITS_SURVIVE,
];

/// After a breach of one of these, a node's log is not what its messages have said it is.
const ABOUT_THE_LOG: &[R] = &[
    R::UP_TO_DATE,
    R::CONSISTENCY_CHECK,
    R::KEEP_ENTRIES,
    R::REPLACE_CONFLICTS,
    R::FOLLOWER_COMMIT,
    R::MAJORITY_COMMITS,
    R::SAVE_LOG,
    R::SNAPSHOT_SUFFIX,
    R::SNAPSHOT_BOUNDARY,
];

/// A breach of one of these gives the service wrong entries or answers.
const SEEN_BY_THE_SERVICE: &[R] = &[
    R::STATE_MACHINE_SAFETY,
    R::APPLY_ORDER,
    R::START_SLOT,
    R::SNAPSHOT_CONTENT,
    R::SNAPSHOT_ATOMIC,
    R::SNAPSHOT_FORWARD,
    R::READ_INDEX,
];

/// The rules whose breach, in any run of the same code, can explain a breach of `rule`.
///
/// A real mistake against a rule mostly fails a test that is aimed at that rule, in which little
/// else happens. So a breach that `is_by_the_way`, in some other test, has more explanations.
pub(super) fn may_follow(rule: R, is_by_the_way: bool) -> Vec<R> {
    let mut rules = [&in_any_test(rule), of_raft_in_a_service(rule)].concat();
    rules.extend(is_by_the_way.then(|| by_the_way(rule)).into_iter().flatten());
    rules.retain(|&other| other != rule);
    rules
}

fn in_any_test(rule: R) -> Vec<R> {
    match rule {
        _ if OUTCOMES.contains(&rule) => rafts(Severity::Unsafe),
        R::ELECTION_PROGRESS => vec![
            R::RANDOM_TIMEOUTS,
            R::HIGHER_TERM,
            R::GRANT_VOTE,
            R::REPLY_TERM,
            R::PARALLEL_RPCS,
            R::PRE_VOTE,
        ],
        R::AGREEMENT_PROGRESS => {
            vec![R::ELECTION_PROGRESS, R::FAST_BACKOFF, R::CALLS_RETURN, R::SEND_SNAPSHOT]
        }
        // `start` is what tells a test who leads.
        R::MAJORITY_ELECTS => vec![R::START_SLOT],
        R::RPC_BUDGET => vec![R::RANDOM_TIMEOUTS],
        R::SEND_SNAPSHOT => vec![R::RPC_BUDGET],
        R::KEEP_ENTRIES => vec![R::REPLACE_CONFLICTS],
        R::FOLLOWER_COMMIT => vec![R::REPLACE_CONFLICTS, R::APPLY_ORDER],
        // A test learns where a node's log ends by asking for its vote.
        R::SAVE_LOG => vec![R::UP_TO_DATE, R::REPLACE_CONFLICTS],
        R::SNAPSHOT_BOUNDARY => vec![R::UP_TO_DATE],
        // It learns whether a vote was saved by asking for a second one.
        R::SAVE_VOTE => vec![R::ONE_VOTE],
        R::SAVE_TERM => vec![R::REPLY_TERM],
        R::SNAPSHOT_ATOMIC => vec![R::SAVE_LOG],
        R::JOINT_CONSENSUS => vec![
            R::MAJORITY_ELECTS,
            R::MAJORITY_COMMITS,
            R::LATEST_MEMBERSHIP,
            R::ONE_CHANGE,
            R::REMOVED_LEADER,
        ],
        R::ONE_CHANGE => vec![R::LATEST_MEMBERSHIP, R::REMOVED_LEADER, R::PARALLEL_RPCS],
        R::REMOVED_LEADER => vec![R::MAJORITY_COMMITS],
        R::LEARNERS => vec![R::JOINT_CONSENSUS],
        R::CONFIG_CHANGES => vec![R::SAME_CONFIG],
        R::FEWEST_MOVES => vec![R::SAME_CONFIG, R::EVEN_LOADS],
        // A group that loses its record of a shard loses writes, and stalls the shard's handover.
        R::ONE_OWNER | R::HANDOVER => vec![R::WRITES_SURVIVE],
        R::SHARD_DELETION => vec![R::HANDOVER, R::KV_SNAPSHOTS, R::WRITES_SURVIVE],
        _ => Vec::new(),
    }
}

fn by_the_way(rule: R) -> Vec<R> {
    let log_and = |more: &[R]| [ABOUT_THE_LOG, more].concat();
    match rule {
        R::ELECTION_PROGRESS | R::AGREEMENT_PROGRESS => {
            [rafts(Severity::Unsafe), rafts(Severity::Stuck), vec![R::RPC_BUDGET]].concat()
        }
        _ if ABOUT_THE_LOG.contains(&rule) => log_and(&[]),
        R::COMMIT_OWN_TERM | R::PRE_VOTE | R::JOINT_CONSENSUS | R::LEARNERS => log_and(&[]),
        R::LATEST_MEMBERSHIP => log_and(&[R::CALLS_RETURN]),
        R::SNAPSHOT_FORWARD => log_and(&[R::APPLY_ORDER]),
        R::ONE_VOTE => vec![R::SAVE_VOTE],
        R::SAVE_TERM => vec![R::SAVE_VOTE, R::SAVE_LOG],
        R::START_SLOT | R::STALE_TERM => vec![R::LEADERSHIP_TRANSFER],
        R::ONE_CHANGE => vec![R::RPC_BUDGET],
        R::WRITES_SURVIVE => vec![R::EXACTLY_ONCE, R::KV_MAJORITY],
        R::KV_PROGRESS => vec![R::READ_INDEX],
        R::KV_SNAPSHOTS => vec![R::KV_PROGRESS],
        _ => Vec::new(),
    }
}

/// The breaches by Raft that stop a service or slow it down.
fn of_raft_in_a_service(rule: R) -> &'static [R] {
    match rule {
        R::KV_PROGRESS | R::HANDOVER | R::KEEP_SERVING | R::SHARD_DELETION => {
            &[R::ELECTION_PROGRESS, R::CALLS_RETURN, R::NO_DEADLOCK]
        }
        R::KV_SPEED => &[R::PROMPT_REPLICATION],
        R::KV_SNAPSHOTS => &[R::LOG_COMPACTION],
        _ => &[],
    }
}

/// Of the postponed rules that a run has `broken`, those that can explain its later breach of `rule`.
pub(super) fn may_follow_within_a_run(rule: R, broken: &[R]) -> impl Iterator<Item = R> {
    broken.iter().copied().filter(move |&earlier| {
        // A learner that counts makes a wrong majority.
        let corrupts = earlier.severity() == Severity::Unsafe || earlier == R::LEARNERS;
        match rule {
            R::TIME_LIMIT => true,
            R::NO_PANIC | R::NO_SPINNING => corrupts,
            R::KV_PROGRESS | R::HANDOVER if corrupts && is_rafts(earlier) => true,
            R::STALE_TERM if earlier == R::REPLY_TERM => true,
            _ if SEEN_BY_THE_SERVICE.contains(&earlier) => true,
            // The tests of groups count on where the controller puts the shards.
            _ if [R::EVEN_LOADS, R::FEWEST_MOVES].contains(&earlier) => {
                [R::KV_PROGRESS, R::HANDOVER, R::KEEP_SERVING, R::ONE_OWNER].contains(&rule)
            }
            _ => corrupts && rule.part().is_some() && is_rafts(earlier) == is_rafts(rule),
        }
    })
}

/// Whether replicas of a service that differ can explain a breach of `rule`.
pub(super) fn is_about_state(rule: R) -> bool {
    rule.part().is_some() && !is_rafts(rule) && rule.severity() != Severity::Minor
}

fn rafts(severity: Severity) -> Vec<R> {
    R::ALL.iter().copied().filter(|&rule| is_rafts(rule) && rule.severity() == severity).collect()
}

fn is_rafts(rule: R) -> bool {
    rule.part().is_some_and(Part::is_about_raft)
}
