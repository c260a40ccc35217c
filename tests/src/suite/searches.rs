//! Each part's search: a [search](crate::search) among plans, with that part's features alone.

use labapi::Feature::{
    CheckQuorum, LeadershipTransfer, MembershipChange, PreVote, ReadIndex, ShardDeletion,
};

use crate::search::SearchConfig;
use crate::{Rule, Scenario};

pub(super) fn scenarios() -> Vec<Scenario> {
    vec![
        Scenario::search(
            "explore_2a",
            "Short plans of timeouts, pauses, and late, lost and repeated messages.",
            SearchConfig::of(6_000),
        )
        .aimed_at(&[Rule::ELECTION_SAFETY, Rule::ELECTION_TIMER, Rule::ELECTION_PROGRESS]),
        Scenario::search(
            "explore_2b",
            "Short plans that add commands, and a slow service.",
            SearchConfig::of(20_000),
        )
        .aimed_at(&[
            Rule::STATE_MACHINE_SAFETY,
            Rule::KEEP_ENTRIES,
            Rule::AGREEMENT_PROGRESS,
        ]),
        Scenario::search(
            "explore_2c",
            "Short plans that add crashes, and writes that take time.",
            SearchConfig::of(12_000),
        )
        .aimed_at(&[Rule::SAVE_VOTE, Rule::SAVE_LOG, Rule::COMMITS_SURVIVE]),
        Scenario::search("explore_2d", "Short plans that add snapshots.", SearchConfig::of(20_000))
            .aimed_at(&[Rule::SNAPSHOT_SUFFIX, Rule::SNAPSHOT_BOUNDARY, Rule::SEND_SNAPSHOT]),
        Scenario::search(
            "explore_2e",
            "Short plans with whichever of pre-vote, check-quorum and transfer the solution has.",
            SearchConfig {
                may_use: &[PreVote, CheckQuorum, LeadershipTransfer],
                ..SearchConfig::of(8_000)
            },
        )
        .aimed_at(&[Rule::PRE_VOTE, Rule::CHECK_QUORUM, Rule::LEADERSHIP_TRANSFER]),
        Scenario::search(
            "explore_membership_2e",
            "Short plans that change the voters.",
            SearchConfig {
                needs: &[MembershipChange],
                may_use: &[PreVote, CheckQuorum, LeadershipTransfer],
                ..SearchConfig::of(14_000)
            },
        )
        .aimed_at(&[Rule::JOINT_CONSENSUS, Rule::LATEST_MEMBERSHIP, Rule::ONE_CHANGE]),
        Scenario::search(
            "explore_3a",
            "Short plans in which clerks call, retry and are misled.",
            SearchConfig::of(9_000),
        )
        .aimed_at(&[Rule::LINEARIZABLE, Rule::KV_PROGRESS]),
        Scenario::search(
            "explore_3b",
            "The same, with a snapshot every few entries.",
            SearchConfig::of(12_000),
        )
        .aimed_at(&[Rule::LINEARIZABLE, Rule::KV_PROGRESS]),
        Scenario::search(
            "explore_3c",
            "Short plans in which clerks' gets skip the log.",
            SearchConfig { needs: &[ReadIndex], ..SearchConfig::of(3_000) },
        )
        .aimed_at(&[Rule::LINEARIZABLE, Rule::READ_INDEX]),
        Scenario::search(
            "explore_read_index_3c",
            "Short plans that call `read_index`, with whichever features of 2E the solution has.",
            SearchConfig {
                needs: &[ReadIndex],
                may_use: &[PreVote, CheckQuorum, LeadershipTransfer, MembershipChange],
                is_raft_alone: true,
                ..SearchConfig::of(5_000)
            },
        )
        .aimed_at(&[Rule::READ_INDEX]),
    ]
}

pub(super) fn sharded_scenarios() -> Vec<Scenario> {
    vec![
        Scenario::search(
            "explore_4a",
            "Short plans of joins, leaves and moves, amid lost replies and new leaders.",
            SearchConfig::of(1_500),
        )
        .aimed_at(&[Rule::SAME_CONFIG, Rule::CONFIG_CHANGES, Rule::FEWEST_MOVES]),
        Scenario::search(
            "explore_4b",
            "Short plans in which shards move while groups lag, crash and lose touch.",
            SearchConfig::of(2_400),
        )
        .aimed_at(&[Rule::LINEARIZABLE, Rule::ONE_OWNER, Rule::HANDOVER]),
        Scenario::search(
            "explore_4c",
            "The same, and in the end no group may still have a shard that has left it.",
            SearchConfig { needs: &[ShardDeletion], ..SearchConfig::of(600) },
        )
        .aimed_at(&[Rule::SHARD_DELETION]),
    ]
}
