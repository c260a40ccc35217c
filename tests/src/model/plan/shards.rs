//! The steps of lab 4, as data and as text.
//!
//! Each cluster's Raft has been searched by then, and twelve stopped clocks would make a plan of
//! any depth too long to read. So here all clocks run together, and only when a step lets time
//! pass. A step holds, loses or repeats all the messages between two endpoints.

use std::fmt;

use labapi::shards::{SHARDS, Shard};

use crate::model::{
    AnyPlan, ClusterId, Endpoint, LinkFault, Plan, PlanOf, REPLICAS, Read, Setting, Step, Text,
    Words, list, node_named,
};

/// The groups that run, from part 4B on.
pub(crate) const GROUPS: u8 = 3;
/// The highest group that a plan of part 4A can name.
pub(crate) const LAST_GROUP_ID: u8 = 15;
/// The clerks of the groups. The next number is the controller's clerk's.
pub(crate) const SHARD_CLERKS: usize = 3;
const VERBS: &str = "join, leave, move, query, get, put, append, wait, hold, lose, repeat, open, \
    heal, crash, restart, depose, end";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ShardStep {
    Join(GroupSet),
    Leave(GroupSet),
    Move(Shard, u8),
    Query,
    Call(usize, Verb, Shard),
    /// So many milliseconds pass.
    Wait(u32),
    Fault(LinkFault, Endpoint, Endpoint),
    Open(Endpoint, Endpoint),
    Heal,
    Crash(ClusterId),
    Restart(ClusterId),
    /// Its leader restarts.
    Depose(ClusterId),
    /// All faults end, and the service must then serve all that it was given.
    End,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verb {
    Get,
    Put,
    Append,
}

/// A set of groups.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
pub(crate) struct GroupSet(u16);

impl GroupSet {
    pub fn contains(self, id: u8) -> bool {
        self.0 & 1 << id != 0
    }

    pub fn iter(self) -> impl Iterator<Item = u8> + Clone {
        (1..=LAST_GROUP_ID).filter(move |&id| self.contains(id))
    }
}

impl FromIterator<u8> for GroupSet {
    fn from_iter<I: IntoIterator<Item = u8>>(ids: I) -> Self {
        Self(ids.into_iter().fold(0, |set, id| set | 1 << id))
    }
}

impl Step for ShardStep {
    fn into_plan(plan: PlanOf<Self>) -> Plan {
        Plan(AnyPlan::Shards(plan))
    }

    fn is_final(self) -> bool {
        self == Self::End
    }

    fn read(words: &mut Words, setting: &Setting) -> Read<Self> {
        let mut line = Line { words, has_groups: setting.has_groups() };
        Ok(match line.words.take() {
            "join" => Self::Join(line.ids()?),
            "leave" => Self::Leave(line.ids()?),
            "move" => Self::Move(line.shard()?, line.id()?),
            "query" => Self::Query,
            "get" => Self::Call(line.clerk()?, Verb::Get, line.shard()?),
            "put" => Self::Call(line.clerk()?, Verb::Put, line.shard()?),
            "append" => Self::Call(line.clerk()?, Verb::Append, line.shard()?),
            "wait" => Self::Wait(line.words.millis()?),
            "hold" => Self::Fault(LinkFault::Hold, line.endpoint()?, line.endpoint()?),
            "lose" => Self::Fault(LinkFault::Lose, line.endpoint()?, line.endpoint()?),
            "repeat" => Self::Fault(LinkFault::Repeat, line.endpoint()?, line.endpoint()?),
            "open" => Self::Open(line.endpoint()?, line.endpoint()?),
            "heal" => Self::Heal,
            "crash" => Self::Crash(line.cluster_id()?),
            "restart" => Self::Restart(line.cluster_id()?),
            "depose" => Self::Depose(line.cluster_id()?),
            "end" => Self::End,
            word => {
                return Err(format!(
                    "expected a step of lab 4, but found {}. They are {VERBS}",
                    Text(word)
                ));
            }
        })
    }
}

/// What is left of a step's line.
struct Line<'a, 'text> {
    words: &'a mut Words<'text>,
    has_groups: bool,
}

impl Line<'_, '_> {
    fn id(&mut self) -> Read<u8> {
        let last = if self.has_groups { GROUPS } else { LAST_GROUP_ID };
        let read =
            |word: &str| word.strip_prefix('g')?.parse().ok().filter(|id| (1..=last).contains(id));
        self.words.require(&format!("a group from g1 to g{last}"), read)
    }

    fn ids(&mut self) -> Read<GroupSet> {
        let first = self.id()?;
        Ok(std::iter::from_fn(|| self.id().ok()).chain([first]).collect())
    }

    fn shard(&mut self) -> Read<Shard> {
        let read = |word: &str| word.strip_prefix('s')?.parse().ok().filter(|&n| n < SHARDS);
        self.words.require(&format!("a shard from s0 to s{}", SHARDS - 1), read).map(Shard)
    }

    fn clerk(&mut self) -> Read<usize> {
        if !self.has_groups {
            return Err("this step needs part 4B or later".into());
        }
        let read = |word: &str| word.strip_prefix('c')?.parse().ok().filter(|&n| n < SHARD_CLERKS);
        self.words.require(&format!("a clerk from c0 to c{}", SHARD_CLERKS - 1), read)
    }

    fn cluster_id(&mut self) -> Read<ClusterId> {
        let (all, what) = self.cluster_ids();
        self.words.require(&what, |word| {
            all.into_iter().find(|cluster_id| cluster_id.to_string() == word)
        })
    }

    fn endpoint(&mut self) -> Read<Endpoint> {
        let (all, what) = self.cluster_ids();
        let read = |word: &str| match node_named(word) {
            Some((cluster_id, node)) => {
                let cluster_id = cluster_id.filter(|it| all.contains(it) && node.0 < REPLICAS)?;
                Some(Endpoint::server(cluster_id, node))
            }
            None => {
                let clerks = (0..=SHARD_CLERKS).map(Endpoint::clerk);
                all.iter()
                    .copied()
                    .map(Endpoint::All)
                    .chain(clerks)
                    .find(|it| it.to_string() == word)
            }
        };
        self.words.require(
            &format!("{what}, a server such as ctl.n0, or a clerk from c0 to c{SHARD_CLERKS}"),
            read,
        )
    }

    /// Those that run, and that in words.
    fn cluster_ids(&self) -> (Vec<ClusterId>, String) {
        let all: Vec<_> =
            ClusterId::up_to(if self.has_groups { GROUPS.into() } else { 0 }).collect();
        let what = format!("a cluster ({})", list(&all));
        (all, what)
    }
}

impl fmt::Display for ShardStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = |ids: GroupSet| String::from_iter(ids.iter().map(|id| format!(" g{id}")));
        match *self {
            Self::Join(ids) => write!(f, "join{}", names(ids)),
            Self::Leave(ids) => write!(f, "leave{}", names(ids)),
            Self::Move(shard, id) => write!(f, "move {shard} g{id}"),
            Self::Query => write!(f, "query"),
            Self::Call(clerk, verb, shard) => write!(f, "{verb} c{clerk} {shard}"),
            Self::Wait(millis) => write!(f, "wait {millis}ms"),
            Self::Fault(LinkFault::Hold, from, to) => write!(f, "hold {from} {to}"),
            Self::Fault(LinkFault::Lose, from, to) => write!(f, "lose {from} {to}"),
            Self::Fault(LinkFault::Repeat, from, to) => write!(f, "repeat {from} {to}"),
            Self::Open(from, to) => write!(f, "open {from} {to}"),
            Self::Heal => write!(f, "heal"),
            Self::Crash(cluster_id) => write!(f, "crash {cluster_id}"),
            Self::Restart(cluster_id) => write!(f, "restart {cluster_id}"),
            Self::Depose(cluster_id) => write!(f, "depose {cluster_id}"),
            Self::End => write!(f, "end"),
        }
    }
}

impl fmt::Display for Verb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Verb::Get => "get",
            Verb::Put => "put",
            Verb::Append => "append",
        })
    }
}
