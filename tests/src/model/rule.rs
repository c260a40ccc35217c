//! The rules that a solution can break.

use labtrace::Severity;

use super::Part;

/// Something that every correct solution does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Rule {
    id: &'static str,
    text: &'static str,
}

impl Rule {
    /// A breach of one of these means that the service has stopped answering.
    pub(crate) const SERVICE_STALLS: &[Rule] = &[
        Rule::CLERK_PROGRESS,
        Rule::LOCK_PROGRESS,
        Rule::KV_PROGRESS,
        Rule::HANDOVER,
        Rule::KEEP_SERVING,
    ];
    /// The same for Raft.
    pub(crate) const RAFT_STALLS: &[Rule] = &[
        Rule::ELECTION_PROGRESS,
        Rule::AGREEMENT_PROGRESS,
        Rule::SEND_SNAPSHOT,
        Rule::CALLS_RETURN,
        Rule::PARALLEL_RPCS,
        Rule::TIME_LIMIT,
    ];

    /// A rule with a short name for scripts and a sentence for people.
    pub const fn new(id: &'static str, text: &'static str) -> Self {
        Self { id, text }
    }

    /// The short name, which stays the same in every release.
    pub fn id(&self) -> &'static str {
        self.id
    }

    /// The rule in words, with its place in the paper.
    pub fn text(&self) -> &'static str {
        self.text
    }

    /// Whether the two are one rule, or `self` is what a plan can see of `other`.
    pub(crate) fn stands_for(self, other: Rule) -> bool {
        let forms = [Rule::EXACTLY_ONCE, Rule::WRITES_SURVIVE];
        self == other || (self == Rule::LINEARIZABLE && forms.contains(&other))
    }

    /// Whether its breach would only be found again under other rules, if a run went on.
    pub(crate) fn makes_everything_late(self) -> bool {
        self == Rule::SLEEP_UNLOCKED
    }

    /// Whether a thread that broke this rule may never call labrt again, and so cannot be stopped.
    pub(crate) fn may_lose_a_thread(self) -> bool {
        [Rule::NO_SPINNING, Rule::USE_LABRT].contains(&self)
    }
}

/// Declares the rules, each under the part that teaches it.
macro_rules! rules {
    ($($part:expr => { $($name:ident $id:literal $severity:ident $text:literal)* })*) => {
        impl Rule {
            $($(#[doc = $text] pub const $name: Rule = Rule::new($id, $text);)*)*

            /// Every rule that the lab's own tests enforce.
            pub const ALL: &[Rule] = &[$($(Rule::$name,)*)*];

            /// How serious a breach is. A course's own rule counts as unsafe.
            pub fn severity(&self) -> Severity {
                match self.id {
                    $($($id => Severity::$severity,)*)*
                    _ => Severity::Unsafe,
                }
            }

            /// The part that teaches it. `None` if it is for every part, or is a course's own.
            pub fn part(&self) -> Option<Part> {
                match self.id {
                    $($($id)|* => $part,)*
                    _ => None,
                }
            }
        }
    };
}

rules! {
    Some(Part::Versions) => {
        VERSIONS "versions" Unsafe
            "1A: each get and put happens at one moment between its call and its return. A put takes effect only at the key's present version, and raises that by one."
        MAYBE "maybe" Unsafe
            "1A: a put returns `Maybe` if, and only if, it was sent more than once and the server's answer is a wrong version."
        CLERK_PROGRESS "clerk-progress" Stuck
            "1A: a clerk keeps trying, and has its answer within 2 s once it can reach the server."
        CLERK_PACE "clerk-pace" Minor
            "1A: a clerk waits for a reply, and pauses after a failed call. It does not pause after one that has an answer."
        SERVER_MEMORY "server-memory" Minor
            "1A: the server keeps keys, values and versions, and nothing for each clerk or call."
    }
    Some(Part::Lock) => {
        ONE_HOLDER "one-holder" Unsafe
            "1B: at most one handle holds a lock, from when `acquire` returns until `release` is called."
        LOCK_PROGRESS "lock-progress" Stuck
            "1B: `release` returns, and if nobody holds a lock, then one of the handles that wait for it gets it."
        LOCK_PACE "lock-pace" Minor
            "1B: a handle that waits for a lock pauses between its calls."
    }
    Some(Part::Election) => {
        ELECTION_SAFETY "election-safety" Unsafe
            "Figure 3, Election Safety: a term has at most one leader."
        ELECTION_PROGRESS "election-progress" Stuck
            "§5.2: a majority that can talk elects a leader within 5 s, and all take its term."
        STABLE_LEADER "stable-leader" Minor
            "§5.2: a leader's heartbeats keep its followers from starting elections."
        MAJORITY_ELECTS "majority-elects" Unsafe
            "§5.2: a candidate wins only with votes from a majority of the cluster, cast in its term."
        ONE_VOTE "one-vote" Unsafe
            "Figure 2: a node votes for at most one candidate in a term, itself included."
        GRANT_VOTE "grant-vote" Stuck
            "Figure 2: a node grants its vote if it is free, or already this candidate's, and the candidate's log is up to date."
        TERMS_RISE "terms-rise" Unsafe
            "Figure 2: a node's term never falls."
        HIGHER_TERM "higher-term" Stuck
            "Figure 2: a node that sees a higher term, in a request or a reply, takes it and follows."
        STALE_TERM "stale-term" Unsafe
            "Figure 2: a request from an earlier term is refused, with the current term."
        REPLY_TERM "reply-term" Stuck
            "Figure 2: every reply carries the term that the node is in, on every path through its handler."
        ELECTION_TIMER "election-timer" Minor
            "Figure 2: hearing from the current leader or granting a vote restarts the election timer. A refused request does not."
        RANDOM_TIMEOUTS "random-timeouts" Stuck
            "§5.2: election timeouts are random, so that a split vote does not repeat."
        PARALLEL_RPCS "parallel-rpcs" Stuck
            "§5.1: RPCs go out in parallel with no lock held, so one slow peer holds up nothing else."
    }
    Some(Part::Replication) => {
        UP_TO_DATE "up-to-date" Unsafe
            "§5.4.1: a vote needs a log at least as up to date as the voter's: a later last term, or the same and no shorter."
        LEADER_APPEND_ONLY "leader-append-only" Unsafe
            "Figure 3, Leader Append-Only: a leader never overwrites or deletes its own entries."
        LOG_MATCHING "log-matching" Unsafe
            "Figure 3, Log Matching: logs with the same index and term in them are identical up to there."
        LEADER_COMPLETENESS "leader-completeness" Unsafe
            "Figure 3, Leader Completeness: a leader holds every entry committed in an earlier term."
        CONSISTENCY_CHECK "consistency-check" Unsafe
            "Figure 2: an append, even an empty one, succeeds only if the log holds prevLogIndex with prevLogTerm."
        KEEP_ENTRIES "keep-entries" Unsafe
            "Figure 2: a follower deletes entries only where a new one conflicts. A late or repeated request erases nothing."
        REPLACE_CONFLICTS "replace-conflicts" Unsafe
            "Figure 2: a follower deletes a conflicting entry and all after it, and appends what is new."
        FOLLOWER_COMMIT "follower-commit" Unsafe
            "Figure 2: a follower commits up to leaderCommit, but not past the last entry that this append verified. It never lowers commitIndex."
        COMMIT_OWN_TERM "commit-own-term" Unsafe
            "§5.4.2, Figure 8: a leader commits by counting replicas only an entry of its own term."
        FAST_BACKOFF "fast-backoff" Minor
            "§5.3: after a rejection the leader backs up and tries again, fast enough to repair a long log in seconds."
        PROMPT_REPLICATION "prompt-replication" Minor
            "§5.3: a leader sends a new entry at once, not with the next heartbeat."
        AGREEMENT_PROGRESS "agreement-progress" Stuck
            "§5.3: while a majority can talk, a command is applied on all of them within 10 s."
        MAJORITY_COMMITS "majority-commits" Unsafe
            "§5.3: an entry commits only once a majority has acknowledged that very entry to the leader, in its present term."
        STATE_MACHINE_SAFETY "state-machine-safety" Unsafe
            "Figure 3, State Machine Safety: every node applies the same entry at a given index."
        APPLY_ORDER "apply-order" Unsafe
            "Figure 2: entries are applied in index order, each once, from just after the snapshot."
        START_SLOT "start-slot" Unsafe
            "The contract: a leader accepts `start`, and each command gets the slot that it names."
        RPC_BUDGET "rpc-budget" Minor
            "The contract: Raft sends no more RPCs and bytes than it needs."
        CALLS_RETURN "calls-return" Stuck
            "The contract: Raft's methods return at once. Never hold a lock while an RPC or a send blocks."
    }
    Some(Part::Persistence) => {
        SAVE_TERM "save-term" Unsafe
            "Figure 2: currentTerm is saved before replying."
        SAVE_VOTE "save-vote" Unsafe
            "Figure 2: votedFor is saved before replying."
        SAVE_LOG "save-log" Unsafe
            "Figure 2: entries are saved before a follower acknowledges them, or a leader counts its own copy."
        RESTART "restart" Stuck
            "Figure 2: a node starts from whatever it saved, wherever a crash cut it short."
        COMMITS_SURVIVE "commits-survive" Unsafe
            "§5.4: a committed entry is never lost."
    }
    Some(Part::Compaction) => {
        LOG_COMPACTION "log-compaction" Minor
            "§7: a snapshot replaces the entries that it covers, so Raft's saved state stays small."
        SNAPSHOT_CONTENT "snapshot-content" Unsafe
            "§7: Raft saves, sends and applies a snapshot's bytes unchanged, with their own index and term."
        SNAPSHOT_ATOMIC "snapshot-atomic" Unsafe
            "§7: a snapshot and the log that it shortens are saved in one write."
        SNAPSHOT_SUFFIX "snapshot-suffix" Unsafe
            "Figure 13: entries after an installed snapshot stay if the log holds its last entry, and go if it does not."
        SNAPSHOT_BOUNDARY "snapshot-boundary" Unsafe
            "§7: a snapshot's last index and term stand in for the entries that it replaced, in votes and in appends."
        SEND_SNAPSHOT "send-snapshot" Stuck
            "§7: a follower that needs discarded entries is sent the snapshot, applies it, and then gets what follows."
        SNAPSHOT_FORWARD "snapshot-forward" Unsafe
            "§7: a snapshot never takes the service back behind what it has applied."
    }
    Some(Part::Extensions) => {
        PRE_VOTE "pre-vote" Minor
            "2E: a node raises its term only if a majority would vote for it, and none would while it hears from a leader. Being asked changes nothing."
        CHECK_QUORUM "check-quorum" Minor
            "2E: a leader steps down within two election timeouts if it hears from no majority, and stays while it does."
        LEADERSHIP_TRANSFER "leadership-transfer" Stuck
            "2E: a leader catches its successor up and then has it elected, or gives up after an election timeout."
        JOINT_CONSENSUS "joint-consensus" Unsafe
            "§6: a change goes through a joint membership, in which elections and commits need a majority of the old voters and one of the new."
        LATEST_MEMBERSHIP "latest-membership" Unsafe
            "§6: a node goes by the latest membership in its log or snapshot, committed or not, after a restart or an overwrite too."
        ONE_CHANGE "one-change" Unsafe
            "§6: a change of membership begins only when the last is committed, and any leader finishes one that it finds."
        LEARNERS "learners" Stuck
            "§6: a new node catches up before it counts, and starts no election until it is a voter."
        REMOVED_LEADER "removed-leader" Unsafe
            "§6: a leader that is being removed does not count itself, and steps down once the new membership is committed."
    }
    Some(Part::Kv) => {
        LINEARIZABLE "linearizable" Unsafe
            "§8: each operation takes effect exactly once, at one moment between its call and its return."
        EXACTLY_ONCE "exactly-once" Unsafe
            "§8: a write that is sent again takes effect once. Its id stays the same, is checked when it is applied, and is kept in snapshots."
        WRITES_SURVIVE "writes-survive" Unsafe
            "§8: a write is acknowledged only once that very command is applied, and is then never lost."
        KV_PROGRESS "kv-progress" Stuck
            "§8: a clerk keeps trying, and gets its answer soon after a majority can talk."
        KV_MAJORITY "kv-majority" Unsafe
            "§8: servers cut off from the majority answer neither writes nor reads."
        KV_SPEED "kv-speed" Minor
            "The contract: an operation takes a round trip or two, not a heartbeat interval."
    }
    Some(Part::KvSnapshots) => {
        KV_SNAPSHOTS "kv-snapshots" Minor
            "The contract: the service takes a compact snapshot when, and only when, Raft's state reaches `max_raft_state`."
    }
    Some(Part::KvExtensions) => {
        READ_INDEX "read-index" Unsafe
            "§8: a read waits for a commit in the leader's term, for a majority to answer heartbeats sent after it began, and for the service to catch up."
        CHEAP_READS "cheap-reads" Minor
            "3C: a get writes nothing to the log, and gets that wait together share one round of heartbeats."
    }
    Some(Part::Controller) => {
        SAME_CONFIG "same-config" Unsafe
            "4A: a number stands for one configuration, on every server of the controller and for all time."
        CONFIG_CHANGES "config-changes" Unsafe
            "4A: each join, leave and move adds exactly one configuration, which differs from the last as the call says."
        LATEST_CONFIG "latest-config" Unsafe
            "4A: a query returns the configuration that it names, or else the latest."
        EVEN_LOADS "even-loads" Minor
            "4A: after a join or a leave, every shard is with a group that is there, and loads differ by one at most."
        FEWEST_MOVES "fewest-moves" Minor
            "4A: a join or a leave moves no more shards than even loads demand, and a move changes only its own shard."
    }
    Some(Part::Shards) => {
        ONE_OWNER "one-owner" Unsafe
            "4B: a group serves a shard only in its turn, so no two serve it at once."
        HANDOVER "handover" Stuck
            "4B: while groups can talk, a shard reaches its new owner, whoever leads and whether or not clerks call."
    }
    Some(Part::ShardExtensions) => {
        SHARD_DELETION "shard-deletion" Minor
            "4C: a group deletes a shard once its next owner has it."
        KEEP_SERVING "keep-serving" Minor
            "4C: a group serves the shards that stay or have arrived, while others are still on their way."
    }
    None => {
        NOT_WRITTEN "not-written" Stuck "This test needs code that is still to be written."
        NO_PANIC "no-panic" Stuck "No thread may panic."
        NO_DEADLOCK "no-deadlock" Stuck "No threads may wait for each other."
        NO_SPINNING "no-spinning" Stuck "A thread with nothing to do waits or sleeps."
        SLEEP_UNLOCKED "sleep-unlocked" Stuck "No thread sleeps while it holds a lock that others need."
        THREADS_END "threads-end" Minor "Threads end when their work is done, or their node is killed."
        USE_LABRT "use-labrt" Stuck "Threads, locks, channels and time come from labrt."
        NO_MEDDLING "no-meddling" Unsafe "A solution leaves the panic hook, and the calls that are meant for tests, alone."
        TIME_LIMIT "time-limit" Stuck "A test ends within 120 s."
    }
}
