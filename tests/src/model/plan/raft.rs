//! The steps of labs 2 and 3, in which every message and every clock is under control.

use labapi::{Feature, NodeId};
use labtrace::labs::Allowed;

use super::words::words;
use crate::model::{AnyPlan, Part, Plan, PlanOf, Read, Setting, Step, Word, Words};

pub(crate) const MAX_NODES: usize = 7;
pub(crate) const MAX_CLERKS: usize = 4;
/// How many copies of a request a flood has: enough to fill a log well past its limit.
pub(crate) const FLOOD: usize = 150;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RaftStep {
    /// The clock of a node or a clerk runs until it sends something new. All others stand still.
    Timeout(NodeId),
    /// Its clock runs for so many milliseconds.
    Wait(NodeId, u32),
    /// The node campaigns, and only its requests for the group's votes and their answers travel.
    Elect(NodeId, NodeSet),
    /// What is in flight within the group arrives, and then what that causes, for so many rounds
    /// or until all is quiet. Clerks belong to every group.
    Talk(NodeSet, Option<u8>),
    Messages(MessageAction, Selector),
    Cut(NodeId, NodeId),
    /// Messages of this kind are lost, until the network heals.
    Jam(RpcKind),
    Heal,
    Start(NodeId, Content),
    /// For so many rounds: the node gets a command, so many ms pass for it, and the group talks for
    /// one.
    Load(NodeId, NodeSet, u8, u32),
    /// The node's service takes a snapshot, so many entries behind what it has applied.
    Snapshot(NodeId, u8),
    Pause(NodeId, Pause),
    /// The thread that makes the node's next access but so many stands still.
    Stall(NodeId, u8),
    FinishWrite(NodeId, Age),
    Resume(NodeId),
    Crash(NodeId),
    Restart(NodeId),
    /// A copy of the node is started from its persister, and asked what it remembers.
    Audit(NodeId),
    Change(NodeId, NodeSet),
    Transfer(NodeId, NodeId),
    Read(NodeId),
    /// `state` is called, even if the node is paused.
    State(NodeId),
    Call(NodeId, KvOperation),
    /// The clerk's requests are lost until one is for the node, and that one arrives.
    Reach(NodeId, NodeId),
    /// The group is healed and the rest are cut off. It must then make progress.
    End(NodeSet),
    /// After the end, the group must do one more thing.
    Check(RecoveryCheck),
    /// By the end of the plan, the node's threads must have ended.
    Kill(NodeId),
}

/// A set of nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct NodeSet(u8);

impl NodeSet {
    pub fn contains(self, node: NodeId) -> bool {
        node.0 < MAX_NODES && self.0 & (1 << node.0) != 0
    }

    pub fn nodes(self) -> impl Iterator<Item = NodeId> {
        (0..MAX_NODES).map(NodeId).filter(move |&node| self.contains(node))
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn with(self, node: NodeId) -> Self {
        Self(self.0 | 1 << node.0)
    }

    pub fn without(self, node: NodeId) -> Self {
        Self(self.0 & !(1 << node.0))
    }
}

impl FromIterator<NodeId> for NodeSet {
    fn from_iter<I: IntoIterator<Item = NodeId>>(nodes: I) -> Self {
        nodes.into_iter().fold(Self::default(), Self::with)
    }
}

/// Some of the messages in flight. What is `None` may be anything.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Selector {
    /// Which of those that match, from the oldest; `None` for all of them.
    pub position: Option<u8>,
    pub kind: Option<RpcKind>,
    pub direction: Option<Direction>,
    pub from: Option<NodeId>,
    pub to: Option<NodeId>,
}

impl Selector {
    pub fn between(from: NodeId, to: NodeId) -> Self {
        Self { from: Some(from), to: Some(to), ..Self::default() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum KvOperation {
    Get(Key),
    Put(Key, Content),
    Append(Key, Content),
}

words! {
    MessageAction {
        Deliver "deliver"
        /// A copy of a request arrives, and the request stays in flight.
        Repeat "repeat"
        Lose "lose"
        /// It stays in flight, and only a step that picks it moves it.
        Hold "hold"
        /// A copy arrives every 100 ms, until the receiver's timer runs out or clearly will not.
        Nag "nag"
        /// Many copies of a request arrive, and the request stays in flight.
        Flood "flood"
    }
    RpcKind {
        Vote "vote"
        PreVote "pre-vote"
        Heartbeat "heartbeat"
        Append "append"
        Snapshot "snapshot"
        TimeoutNow "timeout-now"
        /// Between a clerk and a server.
        Call "call"
        /// One of the solution's own.
        Other "other"
    }
    Direction { Request "request" Reply "reply" }
    Age { Oldest "oldest" Newest "newest" }
    Pause {
        /// None of its threads runs.
        Node "node"
        Service "service"
        /// Each write waits before it takes effect, so a crash loses it.
        Writes "writes"
        /// Each write waits after it has taken effect, so a crash keeps it.
        Syncs "syncs"
        /// The service's snapshots do not reach Raft, so the one that Raft has stays its latest.
        Snapshots "snapshots"
    }
    /// A command, or a value.
    Content {
        /// Unlike any other.
        New "new"
        /// The same every time.
        Same "same"
        Empty "empty"
        /// A command that is not UTF-8; a value with separators and letters beyond ASCII.
        Odd "odd"
        /// 1 MiB.
        Huge "huge"
        /// Not one command, but more than a batch is likely to hold.
        Many "many"
    }
    RecoveryCheck {
        Calm "calm"
        Load "load"
        Restart "restart"
        Compaction "compaction"
        Change "change"
        Transfer "transfer"
    }
    Key {
        A "a"
        B "b"
        Empty "empty"
        /// These two differ only at the end of 70,000 bytes.
        Long "long"
        OtherLong "other-long"
        Odd "odd"
        /// Like `a`, but for case and a space.
        NearA "near-a"
    }
}

impl Step for RaftStep {
    fn read(words: &mut Words, _: &Setting) -> Read<Self> {
        words.raft_step()
    }

    fn into_plan(plan: PlanOf<Self>) -> Plan {
        Plan(AnyPlan::Raft(plan))
    }

    fn is_final(self) -> bool {
        matches!(self, Self::End(_) | Self::Check(_))
    }

    fn follows_the_end(self) -> bool {
        matches!(self, Self::Check(_))
    }

    fn is_bulky(self) -> bool {
        use KvOperation::{Append, Put};
        let (Self::Start(_, content) | Self::Call(_, Put(_, content) | Append(_, content))) = self
        else {
            return false;
        };
        matches!(content, Content::Huge | Content::Many)
    }

    fn problem(self, setting: &Setting) -> Option<String> {
        let needs_part = |what: Allowed| {
            let first = || Part::ALL.iter().find(|part| part.allows(what));
            (!setting.part.allows(what)).then(first)?.map(|it| format!("part {it} or later"))
        };
        let needs = |feature: Feature| {
            (!setting.has(feature)).then(|| format!("the line `with {}`", feature.word()))
        };
        let needs_raft_alone = || setting.is_kv().then(|| "`service tally`".to_owned());
        let needs_limit =
            || setting.max_raft_state().is_none().then(|| "a `max_raft_state`".to_owned());
        let lacking = match self {
            Self::Start(..) | Self::Load(..) => {
                needs_part(Allowed::Commands).or_else(needs_raft_alone)
            }
            Self::Check(RecoveryCheck::Load) => needs_part(Allowed::Commands),
            Self::Kill(_)
            | Self::Call(
                _,
                KvOperation::Put(_, Content::Many) | KvOperation::Append(_, Content::Many),
            ) => needs_raft_alone(),
            Self::Pause(_, Pause::Snapshots) => needs_limit(),
            Self::Check(RecoveryCheck::Compaction) if setting.is_kv() => needs_limit(),
            Self::Check(RecoveryCheck::Compaction) => needs_part(Allowed::Compaction),
            Self::Snapshot(..) => needs_part(Allowed::Compaction).or_else(needs_raft_alone),
            Self::Crash(_)
            | Self::Restart(_)
            | Self::Audit(_)
            | Self::Check(RecoveryCheck::Restart) => needs_part(Allowed::Crashes),
            Self::Change(..) | Self::Check(RecoveryCheck::Change) => {
                needs(Feature::MembershipChange)
            }
            Self::Transfer(..) | Self::Check(RecoveryCheck::Transfer) => {
                needs(Feature::LeadershipTransfer)
            }
            Self::Read(_) => needs(Feature::ReadIndex),
            Self::Call(..) | Self::Reach(..) => {
                (!setting.is_kv()).then(|| "`service kv`".to_owned())
            }
            // Without pre-vote, a removed node may depose every leader.
            Self::End(group) if setting.has(Feature::MembershipChange) => needs(Feature::PreVote)
                .or((group != setting.everyone())
                    .then(|| "every node, as the voters may change".into())),
            Self::End(group) => (2 * group.len() <= setting.nodes).then(|| "a majority".to_owned()),
            _ => None,
        };
        lacking.map(|lacking| format!("this step needs {lacking}"))
    }
}
