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
        Scenario::search(
            "schedules_2a",
            "Threads are held up amid votes, heartbeats, timeouts, `state` and `kill`.",
            steps(9_000).with_races(),
        )
        .aimed_at(&[Rule::ONE_VOTE, Rule::MAJORITY_ELECTS]),
        Scenario::search(
            "schedules_2b",
            "The same amid appends, their replies and `start`.",
            steps(18_000).with_races(),
        )
        .aimed_at(&[Rule::START_SLOT, Rule::APPLY_ORDER, Rule::UP_TO_DATE]),
        Scenario::search(
            "schedules_2c",
            "The same, and what the node has saved is then checked.",
            steps(14_000).with_races(),
        )
        .aimed_at(&[Rule::SAVE_VOTE, Rule::SAVE_LOG]),
        Scenario::search(
            "schedules_2d",
            "The same amid `snapshot` and InstallSnapshot.",
            steps(12_000).with_races(),
        )
        .aimed_at(&[Rule::SNAPSHOT_FORWARD, Rule::SNAPSHOT_CONTENT]),
        Scenario::search(
            "schedules_2e",
            "The same amid polls, transfers and changes.",
            steps(20_000).may_use(ALL_OF_2E).with_races(),
        )
        .aimed_at(&[Rule::PRE_VOTE, Rule::LEADERSHIP_TRANSFER, Rule::ONE_CHANGE]),
        Scenario::search(
            "schedules_3a",
            "A server's threads are held up amid clerks' calls, commits and new leaders.",
            steps(8_000).with_races(),
        )
        .aimed_at(&[Rule::LINEARIZABLE]),
        Scenario::search(
            "schedules_3b",
            "The same while the service takes or is sent a snapshot.",
            steps(8_000).with_races(),
        )
        .aimed_at(&[Rule::LINEARIZABLE]),
        Scenario::search(
            "schedules_3c",
            "The same while gets skip the log.",
            steps(6_000).needs(&[ReadIndex]).with_races(),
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
            "Short plans in which shards move while groups lag, change leaders and crash.",
            steps(7_000),
        )
        .aimed_at(&[Rule::LINEARIZABLE, Rule::ONE_OWNER, Rule::HANDOVER]),
        Scenario::search(
            "explore_4c",
            "The same, and in the end no group may still have a shard that has left it.",
            steps(1_000).needs(&[ShardDeletion]),
        )
        .aimed_at(&[Rule::SHARD_DELETION]),
        Scenario::search(
            "schedules_4a",
            "The controller's threads are held up amid changes, queries and new leaders.",
            steps(900).with_races(),
        )
        .aimed_at(&[Rule::SAME_CONFIG, Rule::CONFIG_CHANGES]),
        Scenario::search(
            "schedules_4b",
            "A group's threads are held up while shards move and clerks call.",
            steps(5_000).with_races(),
        )
        .aimed_at(&[Rule::LINEARIZABLE, Rule::ONE_OWNER, Rule::HANDOVER]),
        Scenario::search(
            "schedules_4c",
            "The same, with shards that are deleted.",
            steps(900).needs(&[ShardDeletion]).with_races(),
        )
        .aimed_at(&[Rule::SHARD_DELETION, Rule::WRITES_SURVIVE]),
    ]
}
