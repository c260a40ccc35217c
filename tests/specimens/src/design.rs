//! The choices that a correct solution is free to make.

use labapi::Feature;
use labrt::time::Duration;
use labtest::ms;

/// One correct way to build Raft and the services on it.
#[derive(Clone, Copy, Debug)]
pub struct Design {
    /// What the tests and the command line call it.
    pub name: &'static str,
    /// The time between a leader's heartbeats.
    pub heartbeat: Duration,
    /// The shortest election timeout.
    pub min_timeout: Duration,
    /// The longest election timeout.
    pub max_timeout: Duration,
    /// Whether a new leader appends an empty entry (§8).
    pub noop_on_election: bool,
    /// Whether a snapshot is installed only when the service calls `cond_install_snapshot`.
    pub cond_install_snapshot: bool,
    /// With that, whether the snapshot goes to the service from a thread of its own while the
    /// applier goes on, so that the service must drop the entries that it has overtaken.
    pub snapshot_overtakes: bool,
    /// Whether rejections carry hints. Without them, a leader backs up in ever longer strides.
    pub conflict_hints: bool,
    /// Whether a node always polls its peers, with an RPC of its own, before it raises its term.
    pub pre_vote: bool,
    /// Whether a leader always resigns when a majority stops answering.
    pub check_quorum: bool,
    /// Whether a node ignores candidates while it has a live leader (§6).
    pub sticky_leader: bool,
    /// Whether `start` leaves its save to a writer thread (dissertation, §10.2.1).
    pub sends_while_writing: bool,
    /// Whether a leader never backs up into what a follower has acknowledged. That rules out
    /// `cond_install_snapshot`, with which a snapshot is acknowledged before it is installed.
    pub trusts_match_index: bool,
    /// Whether a follower rejects an append that begins within its snapshot. That needs hints.
    pub rejects_below_snapshot: bool,
    /// With this many requests unanswered, a follower gets new entries only with heartbeats.
    pub most_unanswered: u32,
    /// Whether an append whose call has failed is sent again at once.
    pub retries_at_once: bool,
    /// Whether a candidate asks for votes once more just before it starts the next election.
    pub resends_at_timeout: bool,
    /// Whether the commit index is 0 after a restart, even if there is a snapshot.
    pub commit_starts_at_zero: bool,
    /// Whether each save encodes every entry anew.
    pub encodes_afresh: bool,
    /// How long the ticker sleeps, if it pays no heed to what is due next.
    pub fixed_tick: Option<Duration>,
    /// How long an idle applier sleeps, if it polls instead of being woken.
    pub applier_poll: Option<Duration>,
    /// How many clerks a server remembers, if not all: those that wrote last.
    pub clerks_remembered: Option<usize>,
    /// Whether a shard's old owner pushes it. Otherwise the new one pulls it.
    pub pushes_shards: bool,
    /// Whether each shard has its own table of clerks. Otherwise a group has one, into which it
    /// merges those that arrive.
    pub clerks_by_shard: bool,
    /// Whether a group answers a repeated get from its table of clerks. With a table for each
    /// shard, that is more than 4C lets it keep.
    pub remembers_gets: bool,
    /// Whether a group refuses a clerk whose configuration is older than its own.
    pub refuses_old_configs: bool,
    /// Whether a group logs every request as it comes, even a retry or one that it will refuse.
    pub logs_every_request: bool,
    /// Whether lab 4's clerks make their calls with no timeout.
    pub clerk_blocks: bool,
    /// Whether, in lab 1, one thread serves all calls, a clerk sets no timeout, and the pauses of
    /// clerks and locks grow as long as the lab allows. Otherwise all waits are as short as it allows.
    pub is_slow_in_lab_1: bool,
    /// Whether its handlers and its ticker log the time and take the lock once more, to no purpose.
    pub does_needless_work: bool,
    /// The optional features that it does without. A group that never deletes a shard takes the
    /// next configuration as soon as its own shards have arrived.
    pub lacks: &'static [Feature],
}

impl Design {
    pub(crate) const PART_4C: &[Feature] = &[Feature::ShardDeletion, Feature::ServingWhileMoving];

    /// Figure 2, with conflict hints. Groups pull shards, and confirm that they have them.
    pub const PLAIN: Design = Design {
        name: "plain",
        heartbeat: ms(100),
        min_timeout: ms(350),
        max_timeout: ms(650),
        noop_on_election: false,
        cond_install_snapshot: false,
        snapshot_overtakes: false,
        conflict_hints: true,
        pre_vote: false,
        check_quorum: false,
        sticky_leader: false,
        sends_while_writing: false,
        trusts_match_index: false,
        rejects_below_snapshot: false,
        most_unanswered: 8,
        retries_at_once: false,
        resends_at_timeout: false,
        commit_starts_at_zero: false,
        encodes_afresh: false,
        fixed_tick: None,
        applier_poll: None,
        clerks_remembered: None,
        pushes_shards: false,
        clerks_by_shard: true,
        remembers_gets: false,
        refuses_old_configs: false,
        logs_every_request: false,
        clerk_blocks: false,
        is_slow_in_lab_1: false,
        does_needless_work: false,
        lacks: &[],
    };

    /// The fastest timers that the lab allows, and a no-op on election.
    pub const EAGER: Design = Design {
        name: "eager",
        heartbeat: ms(50),
        min_timeout: ms(300),
        max_timeout: ms(450),
        noop_on_election: true,
        pushes_shards: true,
        clerks_by_shard: false,
        ..Self::PLAIN
    };

    /// The slowest timers that the lab allows, no hints, and the snapshot handshake.
    pub const PATIENT: Design = Design {
        name: "patient",
        heartbeat: ms(150),
        min_timeout: ms(600),
        max_timeout: ms(1000),
        cond_install_snapshot: true,
        conflict_hints: false,
        is_slow_in_lab_1: true,
        clerks_by_shard: false,
        remembers_gets: true,
        clerk_blocks: true,
        ..Self::PLAIN
    };

    /// The defences against needless elections that production libraries have.
    pub const GUARDED: Design = Design {
        name: "guarded",
        pre_vote: true,
        check_quorum: true,
        sticky_leader: true,
        pushes_shards: true,
        clerk_blocks: true,
        // Its voters would ignore the successor.
        lacks: &[Feature::LeadershipTransfer],
        ..Self::PLAIN
    };

    /// The plain design, by someone who skipped the optional parts.
    pub const CLASSIC: Design = Design {
        name: "classic",
        clerks_by_shard: false,
        remembers_gets: true,
        clerk_blocks: true,
        lacks: &[
            Feature::PreVote,
            Feature::CheckQuorum,
            Feature::LeadershipTransfer,
            Feature::MembershipChange,
            Feature::ReadIndex,
            Feature::ShardDeletion,
            Feature::ServingWhileMoving,
        ],
        ..Self::PLAIN
    };

    /// A leader that sends while it writes, and followers that take no append from the past.
    pub const OVERLAPPED: Design = Design {
        name: "overlapped",
        sends_while_writing: true,
        trusts_match_index: true,
        rejects_below_snapshot: true,
        pushes_shards: true,
        remembers_gets: true,
        lacks: Self::PART_4C,
        ..Self::PLAIN
    };

    /// As few calls, wake-ups and remembered clerks as the lab allows.
    pub const FRUGAL: Design = Design {
        name: "frugal",
        most_unanswered: 1,
        fixed_tick: Some(ms(40)),
        applier_poll: Some(ms(10)),
        clerks_remembered: Some(4096),
        pushes_shards: true,
        clerks_by_shard: false,
        remembers_gets: true,
        ..Self::PLAIN
    };

    /// The plain design, saving as the lab text teaches. It shows how long a student's pass takes.
    pub const TEXTBOOK: Design = Design { name: "textbook", encodes_afresh: true, ..Self::PLAIN };

    /// A thread and a blocking call for every RPC, however many are unanswered.
    pub const UNCAPPED: Design = Design {
        name: "uncapped",
        most_unanswered: u32::MAX,
        resends_at_timeout: true,
        logs_every_request: true,
        ..Self::PLAIN
    };

    /// A leader that never pauses between tries, and Figure 2's start for the commit index.
    pub const RETRYING: Design = Design {
        name: "retrying",
        retries_at_once: true,
        commit_starts_at_zero: true,
        ..Self::PLAIN
    };

    /// Snapshots as the Go lab's 2021 edition installs them, and groups that check configurations.
    pub const DEFERRED: Design = Design {
        name: "deferred",
        cond_install_snapshot: true,
        snapshot_overtakes: true,
        refuses_old_configs: true,
        ..Self::PLAIN
    };

    /// Every named design.
    pub const ALL: &[Design] = &[
        Self::PLAIN,
        Self::EAGER,
        Self::PATIENT,
        Self::GUARDED,
        Self::CLASSIC,
        Self::OVERLAPPED,
        Self::FRUGAL,
        Self::TEXTBOOK,
        Self::UNCAPPED,
        Self::RETRYING,
        Self::DEFERRED,
    ];
}
