//! A run as plain data: a setting, and a list of what the world does.
//!
//! A step names its object by meaning, and does nothing if there is none. So a plan survives the
//! deletion of other steps, and an edit of the solution.

mod edit;
mod read;
mod write;

use labapi::{Feature, NodeId};

pub use self::read::PlanError;
pub(super) use self::read::{Read, Words};
use super::sharded::ShardStep;
use crate::Part;

pub(crate) const MAX_NODES: usize = 7;
pub(crate) const MAX_CLERKS: usize = 4;

/// One short run in which every node is the solution, and all that happens to them is listed.
///
/// It shows as text, which [`Plan::parse`] reads back.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    pub(crate) setting: Setting,
    pub(crate) steps: Vec<Step>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Setting {
    pub part: Part,
    /// For the nodes' own random numbers, and the order of their threads.
    pub seed: u64,
    pub nodes: usize,
    /// The first so many nodes vote at first.
    pub voters: usize,
    pub features: Vec<Feature>,
    pub service: Service,
    pub past: Past,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Service {
    Tally { snapshot_every: Option<u64> },
    Kv { max_raft_state: Option<usize> },
    Shards { max_raft_state: Option<usize> },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Step {
    /// The clock of a node or a clerk runs until it sends something new. All others stand still.
    Timeout(NodeId),
    /// Its clock runs for so many milliseconds.
    Wait(NodeId, u32),
    /// The node stands, and only its requests for the group's votes and their answers travel.
    Elect(NodeId, Group),
    /// What is in flight within the group arrives, and then what that causes, for so many rounds
    /// or until all is quiet. Clerks belong to every group.
    Talk(Group, Option<u8>),
    Post(Handling, Pick),
    Cut(NodeId, NodeId),
    /// Messages of this kind are lost, until the network heals.
    Jam(Kind),
    Heal,
    Start(NodeId, Content),
    /// For so many rounds: the node gets a command, so many ms pass for it, and the group talks for one.
    Load(NodeId, Group, u8, u32),
    /// The node's service takes a snapshot, so many entries behind what it has applied.
    Snapshot(NodeId, u8),
    Hinder(NodeId, Hindrance),
    /// The thread that makes the node's next access but so many stands still.
    Stall(NodeId, u8),
    FinishWrite(NodeId, Age),
    Resume(NodeId),
    Crash(NodeId),
    Restart(NodeId),
    /// A copy of the node is started from its persister, and asked what it remembers.
    Audit(NodeId),
    Change(NodeId, Group),
    Transfer(NodeId, NodeId),
    Read(NodeId),
    /// `state` is called, even if the node is hindered.
    Look(NodeId),
    Call(NodeId, Operation),
    /// The clerk's requests are lost until one is for the node, and that one arrives.
    Reach(NodeId, NodeId),
    /// The group is healed and the rest are cut off. It must then make progress.
    End(Group),
    /// After the end, the group must do one more thing.
    Check(Checkup),
    /// By the end of the plan, the node's threads must have ended.
    Kill(NodeId),
    /// A plan of lab 4 has these steps, and no others.
    Shards(ShardStep),
}

/// A set of nodes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Group(u8);

impl Group {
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

impl FromIterator<NodeId> for Group {
    fn from_iter<I: IntoIterator<Item = NodeId>>(nodes: I) -> Self {
        nodes.into_iter().fold(Self::default(), Self::with)
    }
}

/// Some of the messages in flight. What is `None` may be anything.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Pick {
    /// Which of those that match, from the oldest; `None` for all of them.
    pub position: Option<u8>,
    pub kind: Option<Kind>,
    pub half: Option<Half>,
    pub from: Option<NodeId>,
    pub to: Option<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operation {
    Get(Key),
    Put(Key, Content),
    Append(Key, Content),
}

/// An enum whose values are each written as one word.
pub(crate) trait Word: Copy + PartialEq + 'static {
    const ALL: &[(Self, &str)];

    fn word(self) -> &'static str {
        Self::ALL.iter().find(|(value, _)| *value == self).map_or("", |(_, word)| word)
    }
}

macro_rules! words {
    ($($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $value:ident $word:literal)* })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum $name { $($(#[$note])* $value),* }

        impl Word for $name {
            const ALL: &[(Self, &str)] = &[$((Self::$value, $word)),*];
        }
    )*};
}

words! {
    /// What has happened before the plan begins.
    Past {
        Nothing "nothing"
        /// Every node is in a term just below 2^32.
        HighTerms "high-terms"
        /// Every node also has a snapshot that ends just below index 2^32.
        HighIndexes "high-indexes"
    }
    Handling {
        Deliver "deliver"
        /// A copy of a request arrives, and the request stays in flight.
        Repeat "repeat"
        Lose "lose"
        /// It stays in flight, and only a step that picks it moves it.
        Hold "hold"
        /// A copy arrives every 100 ms, until the receiver's timer runs out or clearly will not.
        Nag "nag"
    }
    Kind {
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
    Half { Request "request" Reply "reply" }
    Age { Oldest "oldest" Newest "newest" }
    Hindrance {
        /// None of its threads runs.
        Node "node"
        Service "service"
        /// Each write waits before it takes effect, so a crash loses it.
        Writes "writes"
        /// Each write waits after it has taken effect, so a crash keeps it.
        Syncs "syncs"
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
    Checkup {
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

impl Word for Feature {
    const ALL: &[(Self, &str)] = &[
        (Feature::PreVote, "pre-vote"),
        (Feature::CheckQuorum, "check-quorum"),
        (Feature::LeadershipTransfer, "leadership-transfer"),
        (Feature::MembershipChange, "membership-change"),
        (Feature::ReadIndex, "read-index"),
        (Feature::ShardDeletion, "shard-deletion"),
    ];
}

impl Plan {
    /// Why it would be unfair, or makes no sense, if so.
    pub(super) fn objection(&self) -> Option<String> {
        let of_steps = || self.steps.iter().find_map(|&step| self.setting.objection_to(step));
        let of_order = || self.steps.windows(2).find_map(|pair| pair[1].objection_after(pair[0]));
        self.setting.objection().or_else(of_order).map(str::to_owned).or_else(of_steps)
    }
}

impl Step {
    /// Whether all clocks run from here on.
    pub fn is_final(self) -> bool {
        matches!(self, Step::End(_) | Step::Check(_) | Step::Shards(ShardStep::End))
    }

    pub fn is_bulky(self) -> bool {
        use Operation::{Append, Put};
        let (Step::Start(_, content) | Step::Call(_, Put(_, content) | Append(_, content))) = self
        else {
            return false;
        };
        matches!(content, Content::Huge | Content::Many)
    }

    fn objection_after(self, previous: Step) -> Option<&'static str> {
        match (previous.is_final(), self) {
            (true, Step::Check(_)) => None,
            (false, Step::Check(_)) => Some("`check` belongs after `end`"),
            (true, _) => Some("only `check` may follow `end`"),
            (false, _) => None,
        }
    }
}

impl Setting {
    /// Three nodes, and all that `part` needs but no more.
    pub fn plain(part: Part) -> Self {
        let service = match part {
            _ if part >= Part::Controller => Service::Shards { max_raft_state: None },
            _ if part >= Part::Kv => Service::Kv { max_raft_state: None },
            _ => Service::Tally { snapshot_every: None },
        };
        let (features, past) = (Vec::new(), Past::Nothing);
        Self { part, seed: 1, nodes: 3, voters: 3, features, service, past }
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    pub fn is_kv(&self) -> bool {
        matches!(self.service, Service::Kv { .. })
    }

    pub fn is_sharded(&self) -> bool {
        self.part >= Part::Controller
    }

    pub fn everyone(&self) -> Group {
        (0..self.nodes).map(NodeId).collect()
    }

    /// Why no plan can have this setting, if so.
    fn objection(&self) -> Option<&'static str> {
        let Setting { part, nodes, voters, service, past, .. } = *self;
        let deletes = self.has(Feature::ShardDeletion);
        Some(match service {
            _ if deletes
                && (part, service)
                    != (Part::ShardExtensions, Service::Shards { max_raft_state: Some(1) }) =>
            {
                "`with shard-deletion` needs part 4C, and `service shards 1`"
            }
            Service::Shards { .. } if !self.is_sharded() => {
                "`service shards` needs part 4A or later"
            }
            Service::Shards { max_raft_state: Some(_) } if part == Part::Controller => {
                "the groups' snapshots need part 4B or later"
            }
            Service::Tally { .. } | Service::Kv { .. } if self.is_sharded() => {
                "lab 4 has only `service shards`"
            }
            Service::Shards { .. }
                if (nodes, voters, past) != (3, 3, Past::Nothing)
                    || self.features.iter().any(|&it| it != Feature::ShardDeletion) =>
            {
                "lab 4 has clusters of three, with no past and no options of Raft's"
            }
            _ if voters == 0 => "there are no voters",
            _ if voters > nodes => "there are more voters than nodes",
            _ if voters < nodes && !self.has(Feature::MembershipChange) => {
                "`voters` needs the line `with membership-change`"
            }
            _ if !self.features.is_empty() && !part.is_optional() => "`with` needs part 2E or 3C",
            Service::Kv { .. } if part < Part::Kv => "`service kv` needs part 3A or later",
            Service::Kv { max_raft_state: Some(_) } if part < Part::KvSnapshots => {
                "a KV service's snapshots need part 3B or later"
            }
            Service::Tally { snapshot_every: Some(_) } if part < Part::Compaction => {
                "snapshots need part 2D or later"
            }
            _ if past == Past::HighIndexes && (part < Part::Compaction || self.is_kv()) => {
                "`past high-indexes` needs part 2D or later, and `service tally`"
            }
            _ if past != Past::Nothing && voters < 2 => "`past` needs at least two voters",
            _ => return None,
        })
    }

    /// Why `step` would be unfair here, or makes no sense, if so.
    pub fn objection_to(&self, step: Step) -> Option<String> {
        let needs_part = |part: Part| (self.part < part).then(|| format!("part {part} or later"));
        let needs = |feature: Feature| {
            (!self.has(feature)).then(|| format!("the line `with {}`", feature.word()))
        };
        let needs_raft_alone = || self.is_kv().then(|| "`service tally`".to_owned());
        let lacking = match step {
            Step::Start(..) | Step::Load(..) => {
                needs_part(Part::Replication).or_else(needs_raft_alone)
            }
            Step::Check(Checkup::Load) => needs_part(Part::Replication),
            Step::Kill(_)
            | Step::Call(
                _,
                Operation::Put(_, Content::Many) | Operation::Append(_, Content::Many),
            ) => needs_raft_alone(),
            Step::Check(Checkup::Compaction)
                if self.service == (Service::Kv { max_raft_state: None }) =>
            {
                Some("a `max_raft_state`".to_owned())
            }
            Step::Check(Checkup::Compaction) => needs_part(Part::Compaction),
            Step::Snapshot(..) => needs_part(Part::Compaction).or_else(needs_raft_alone),
            Step::Crash(_) | Step::Restart(_) | Step::Audit(_) | Step::Check(Checkup::Restart) => {
                needs_part(Part::Persistence)
            }
            Step::Change(..) | Step::Check(Checkup::Change) => needs(Feature::MembershipChange),
            Step::Transfer(..) | Step::Check(Checkup::Transfer) => {
                needs(Feature::LeadershipTransfer)
            }
            Step::Read(_) => needs(Feature::ReadIndex),
            Step::Call(..) | Step::Reach(..) => (!self.is_kv()).then(|| "`service kv`".to_owned()),
            // Without pre-vote, a removed node may depose every leader.
            Step::End(group) if self.has(Feature::MembershipChange) => needs(Feature::PreVote)
                .or((group != self.everyone())
                    .then(|| "every node, as the voters may change".into())),
            Step::End(group) => (2 * group.len() <= self.nodes).then(|| "a majority".to_owned()),
            _ => None,
        };
        lacking.map(|lacking| format!("this step needs {lacking}"))
    }
}
