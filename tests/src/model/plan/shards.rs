//! The steps of lab 4.
//!
//! Each cluster's Raft has been searched by then, and twelve stopped clocks would make a plan of
//! any depth too long to read. So here all clocks run together, and only when a step lets time
//! pass. A fault applies to all messages between two endpoints, and those that it holds can then be
//! moved one at a time.

use labapi::NodeId;
use labapi::shards::Shard;

use super::words::words;
use crate::model::{
    Age, AnyPlan, ClusterId, Direction, Endpoint, LinkFault, MessageAction, Pause, Plan, PlanOf,
    Read, Setting, Step, Word, Words,
};

/// The groups that run, from part 4B on.
pub(crate) const GROUPS: u8 = 3;
/// The highest group that a plan of part 4A can name.
pub(crate) const LAST_GROUP_ID: u8 = 15;
/// The clerks of the groups. The next number is the controller's clerk's.
pub(crate) const SHARD_CLERKS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ShardStep {
    Join(GroupSet),
    Leave(GroupSet),
    Move(Shard, u8),
    Query,
    /// Another clerk of the controller asks for the latest configuration by its number.
    Poll,
    Call(usize, Verb, Shard),
    /// So many milliseconds pass.
    Wait(u32),
    Fault(LinkFault, Party, Party),
    Open(Party, Party),
    /// Acts on one of the messages that are held on their way from the first to the second.
    Message(MessageAction, Age, Direction, Party, Party),
    Heal,
    /// The server is cut off from its peers. Everyone else can still call it.
    Isolate(Party),
    /// The server becomes the leader, and nobody restarts.
    Elect(Party),
    Pause(Party, Pause),
    /// The thread that makes the server's next access but so many stands still.
    Stall(Party, u8),
    /// Ends the pauses and stalls in a cluster, and the faults of the links within it.
    Resume(ClusterId),
    Crash(Party),
    Restart(Party),
    /// Its leader restarts.
    Depose(ClusterId),
    /// All faults end, and the service must then serve all that it was given.
    End,
    /// After the end, the service must do one more thing.
    Check(ShardCheck),
}

/// Whom a step is about.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Party {
    Named(Endpoint),
    /// The server that has this role when the step is taken.
    InRole(ClusterId, ServerRole),
}

words! {
    Verb { Get "get" Put "put" Append "append" }
    ServerRole {
        Leader "leader"
        /// One that is up and does not lead, and if possible not the last.
        Follower "follower"
        /// The one that a step last isolated, paused, crashed or replaced as the leader.
        Last "last"
    }
    ShardCheck {
        /// Every server leads in turn, and answers.
        Leaders "leaders"
        /// Every group restarts.
        Restart "restart"
        /// Every shard goes to a group that did not have it, while no clerk calls.
        Moves "moves"
    }
}

impl Party {
    pub const fn all(cluster_id: ClusterId) -> Self {
        Self::Named(Endpoint::All(cluster_id))
    }

    pub const fn leader(cluster_id: ClusterId) -> Self {
        Self::InRole(cluster_id, ServerRole::Leader)
    }

    pub fn server(cluster_id: ClusterId, node: NodeId) -> Self {
        Self::Named(Endpoint::server(cluster_id, node))
    }

    pub const fn clerk(number: usize) -> Self {
        Self::Named(Endpoint::clerk(number))
    }

    /// `None` for a clerk.
    pub fn cluster_id(self) -> Option<ClusterId> {
        match self {
            Self::Named(endpoint) => endpoint.cluster_id(),
            Self::InRole(cluster_id, _) => Some(cluster_id),
        }
    }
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
    fn read(words: &mut Words, setting: &Setting) -> Read<Self> {
        words.shard_step(setting)
    }

    fn into_plan(plan: PlanOf<Self>) -> Plan {
        Plan(AnyPlan::Shards(plan))
    }

    fn is_final(self) -> bool {
        matches!(self, Self::End | Self::Check(_))
    }

    fn follows_the_end(self) -> bool {
        matches!(self, Self::Check(_))
    }

    fn problem(self, setting: &Setting) -> Option<String> {
        let is_one_server =
            |party: Party| party.cluster_id().is_some_and(|it| party != Party::all(it));
        let lacking = match self {
            Self::Isolate(party) | Self::Elect(party) | Self::Stall(party, _)
                if !is_one_server(party) =>
            {
                "one server, such as ctl.leader or ctl.n0"
            }
            Self::Pause(party, _) | Self::Crash(party) | Self::Restart(party)
                if party.cluster_id().is_none() =>
            {
                "a cluster or a server"
            }
            Self::Pause(_, Pause::Snapshots) if setting.max_raft_state().is_none() => {
                "a `max_raft_state`"
            }
            Self::Message(
                MessageAction::Repeat | MessageAction::Flood,
                _,
                Direction::Reply,
                ..,
            ) => "a request, as a reply cannot come twice",
            Self::Check(ShardCheck::Moves) if !setting.has_groups() => "part 4B or later",
            _ => return None,
        };
        Some(format!("this step needs {lacking}"))
    }
}
