//! The rules that a solution can break.

use labrt::FailureKind;

/// Something that every correct solution does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Rule {
    id: &'static str,
    text: &'static str,
}

impl Rule {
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

    pub(crate) fn for_runtime_failure(kind: FailureKind) -> Self {
        match kind {
            FailureKind::Deadlock => Self::NO_DEADLOCK,
            FailureKind::Spin | FailureKind::EndlessLoop => Self::NO_SPINNING,
            FailureKind::BlockedOutside | FailureKind::LeftSimulator => Self::USE_LABRT,
            FailureKind::ThreadExplosion => Self::THREADS_END,
            FailureKind::TimeLimit => Self::TIME_LIMIT,
            _ => Self::NO_PANIC,
        }
    }
}

macro_rules! rules {
    ($($name:ident $id:literal $text:literal)*) => {
        impl Rule {
            $(#[doc = $text] pub const $name: Rule = Rule::new($id, $text);)*

            /// Every rule that the lab's own tests enforce.
            pub const ALL: &[Rule] = &[$(Rule::$name),*];
        }
    };
}

rules! {
    ELECTION_SAFETY "election-safety"
        "Figure 3, Election Safety: a term has at most one leader."
    ELECTION_PROGRESS "election-progress"
        "§5.2: a majority that can talk elects a leader within 5 s, and all take its term."
    STABLE_LEADER "stable-leader"
        "§5.2: a leader's heartbeats keep its followers from starting elections."
    MAJORITY_ELECTS "majority-elects"
        "§5.2: a candidate wins only with votes from a majority of the cluster, cast in its term."

    AGREEMENT_PROGRESS "agreement-progress"
        "§5.3: while a majority can talk, a command is applied on all of them within 10 s."
    MAJORITY_COMMITS "majority-commits"
        "§5.3: an entry is applied only once a majority of the cluster holds it."
    STATE_MACHINE_SAFETY "state-machine-safety"
        "Figure 3, State Machine Safety: every node applies the same entry at a given index."
    APPLY_ORDER "apply-order"
        "Figure 2: entries are applied in index order, each once, from just after the snapshot."
    START_SLOT "start-slot"
        "The contract: a leader accepts `start`, and each command gets the slot that it names."
    RPC_BUDGET "rpc-budget"
        "The contract: Raft sends no more RPCs and bytes than it needs."
    CALLS_RETURN "calls-return"
        "The contract: Raft's methods return at once. Never hold a lock while an RPC or a send blocks."

    RESTART "restart"
        "Figure 2: a node starts from whatever it saved, wherever a crash cut it short."
    COMMITS_SURVIVE "commits-survive"
        "§5.4: a committed entry is never lost."

    LOG_COMPACTION "log-compaction"
        "§7: a snapshot replaces the entries that it covers, so Raft's saved state stays small."
    SNAPSHOT_CONTENT "snapshot-content"
        "§7: Raft saves, sends and applies a snapshot's bytes unchanged, with their own index and term."
    SNAPSHOT_FORWARD "snapshot-forward"
        "§7: a snapshot never takes the service back behind what it has applied."

    LINEARIZABLE "linearizable"
        "§8: each operation takes effect exactly once, at one moment between its call and its return."
    KV_PROGRESS "kv-progress"
        "§8: a clerk keeps trying, and gets its answer soon after a majority can talk."
    KV_MAJORITY "kv-majority"
        "§8: servers cut off from the majority answer neither writes nor reads."
    KV_SPEED "kv-speed"
        "The contract: an operation takes a round trip or two, not a heartbeat interval."
    KV_SNAPSHOTS "kv-snapshots"
        "The contract: the service takes a compact snapshot when, and only when, Raft's state reaches `max_raft_state`."

    NO_PANIC "no-panic" "No thread may panic."
    NO_DEADLOCK "no-deadlock" "No threads may wait for each other."
    NO_SPINNING "no-spinning" "A thread with nothing to do waits or sleeps."
    THREADS_END "threads-end" "Threads end when their work is done, or their node is killed."
    USE_LABRT "use-labrt" "Threads, locks, channels and time come from labrt."
    TIME_LIMIT "time-limit" "A test ends within 120 s."
}
