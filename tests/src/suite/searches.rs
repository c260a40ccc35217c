//! Each part's search: a [search](crate::search) among plans, with that part's features alone.

use labapi::Feature::{self, *};

use crate::search::SearchConfig;
use crate::{Rule, Scenario};

const LEADERSHIP: &[Feature] = &[PreVote, CheckQuorum, LeadershipTransfer];
const ALL_OF_2E: &[Feature] = &[PreVote, CheckQuorum, LeadershipTransfer, MembershipChange];

const fn steps(budget: u64) -> SearchConfig {
    SearchConfig::of(budget)
}

pub(super) fn scenarios() -> Vec<Scenario> {
    let reads = SearchConfig { is_raft_alone: true, ..steps(5_000) }.needs(&[ReadIndex]);
    let changes = steps(14_000).needs(&[MembershipChange]);
    vec![
        Scenario::search(
            "explore_2a",
            "Short plans of timeouts, pauses, and late, lost and repeated messages.",
            steps(6_000),
        )
        .aimed_at(&[Rule::ELECTION_SAFETY, Rule::ELECTION_TIMER, Rule::ELECTION_PROGRESS]),
        Scenario::search(
            "explore_2b",
            "Short plans that add commands, and a slow service.",
            steps(20_000),
        )
        .aimed_at(&[
            Rule::STATE_MACHINE_SAFETY,
            Rule::KEEP_ENTRIES,
            Rule::AGREEMENT_PROGRESS,
        ]),
        Scenario::search(
            "explore_2c",
            "Short plans that add crashes, and writes that take time.",
            steps(12_000),
        )
        .aimed_at(&[Rule::SAVE_VOTE, Rule::SAVE_LOG, Rule::COMMITS_SURVIVE]),
        Scenario::search("explore_2d", "Short plans that add snapshots.", steps(20_000))
            .aimed_at(&[Rule::SNAPSHOT_SUFFIX, Rule::SNAPSHOT_BOUNDARY, Rule::SEND_SNAPSHOT]),
        Scenario::search(
            "explore_2e",
            "Short plans with whichever of pre-vote, check-quorum and transfer the solution has.",
            steps(8_000).may_use(LEADERSHIP),
        )
        .aimed_at(&[Rule::PRE_VOTE, Rule::CHECK_QUORUM, Rule::LEADERSHIP_TRANSFER]),
        Scenario::search(
            "explore_membership_2e",
            "Short plans that change the voters.",
            changes.may_use(LEADERSHIP),
        )
        .aimed_at(&[Rule::JOINT_CONSENSUS, Rule::LATEST_MEMBERSHIP, Rule::ONE_CHANGE]),
        Scenario::search(
            "explore_3a",
            "Short plans in which clerks call, retry and are misled.",
            steps(9_000),
        )
        .aimed_at(&[Rule::LINEARIZABLE, Rule::KV_PROGRESS]),
        Scenario::search(
            "explore_3b",
            "The same, with a snapshot every few entries.",
            steps(12_000),
        )
        .aimed_at(&[Rule::LINEARIZABLE, Rule::KV_PROGRESS]),
        Scenario::search(
            "explore_3c",
            "Short plans in which clerks' gets skip the log.",
            steps(3_000).needs(&[ReadIndex]),
        )
        .aimed_at(&[Rule::LINEARIZABLE, Rule::READ_INDEX]),
        Scenario::search(
            "explore_read_index_3c",
            "Short plans that call `read_index`, with whichever features of 2E the solution has.",
            reads.may_use(ALL_OF_2E),
        )
        .aimed_at(&[Rule::READ_INDEX]),
    ]
}

pub(super) fn sharded_scenarios() -> Vec<Scenario> {
    vec![
        Scenario::search(
            "explore_4a",
            "Short plans of joins, leaves and moves, amid lost replies and new leaders.",
            steps(1_500),
        )
        .aimed_at(&[Rule::SAME_CONFIG, Rule::CONFIG_CHANGES, Rule::FEWEST_MOVES]),
        Scenario::search(
            "explore_4b",
            "Short plans in which shards move while groups lag, crash and lose touch.",
            steps(2_400),
        )
        .aimed_at(&[Rule::LINEARIZABLE, Rule::ONE_OWNER, Rule::HANDOVER]),
        Scenario::search(
            "explore_4c",
            "The same, and in the end no group may still have a shard that has left it.",
            steps(600).needs(&[ShardDeletion]),
        )
        .aimed_at(&[Rule::SHARD_DELETION]),
    ]
}
