//! The steps of lab 4 as text, in the format that `docs/lab/plans.md` describes.

use std::fmt;

use labapi::NodeId;
use labapi::shards::{SHARDS, Shard};

use crate::model::{
    ClusterId, GROUPS, GroupSet, LAST_GROUP_ID, LinkFault, MessageAction, Party, Pause, REPLICAS,
    Read, SHARD_CLERKS, ServerRole, Setting, ShardStep, Text, Word, Words, list,
};

const STEPS: &str = "join, leave, move, query, get, put, append, wait, hold, lose, repeat, open, \
    deliver, flood, heal, isolate, elect, pause, stall, resume, crash, restart, depose, end, check";

impl Words<'_> {
    pub(super) fn shard_step(&mut self, setting: &Setting) -> Read<ShardStep> {
        use ShardStep as S;

        let mut line = Line { words: self, has_groups: setting.has_groups() };
        if let Some(verb) = line.words.optional() {
            return Ok(S::Call(line.clerk()?, verb, line.shard()?));
        }
        Ok(match line.words.take() {
            "join" => S::Join(line.ids()?),
            "leave" => S::Leave(line.ids()?),
            "move" => S::Move(line.shard()?, line.id()?),
            "query" => S::Query,
            "poll" => S::Poll,
            "wait" => S::Wait(line.words.millis()?),
            "hold" => line.message_or_link(MessageAction::Hold, LinkFault::Hold)?,
            "lose" => line.message_or_link(MessageAction::Lose, LinkFault::Lose)?,
            "repeat" => line.message_or_link(MessageAction::Repeat, LinkFault::Repeat)?,
            "deliver" => line.message(MessageAction::Deliver)?,
            "flood" => line.message(MessageAction::Flood)?,
            "open" => S::Open(line.party()?, line.party()?),
            "heal" => S::Heal,
            "isolate" => S::Isolate(line.servers()?),
            "elect" => S::Elect(line.servers()?),
            "pause" => S::Pause(line.servers()?, line.words.word_or(Pause::Node)?),
            "stall" => S::Stall(line.servers()?, line.words.number(0..=255)? as u8),
            "resume" => S::Resume(line.cluster_id()?),
            "crash" => S::Crash(line.servers()?),
            "restart" => S::Restart(line.servers()?),
            "depose" => S::Depose(line.cluster_id()?),
            "end" => S::End,
            "check" => S::Check(line.words.word()?),
            word => {
                return Err(format!(
                    "expected a step of lab 4, but found {}. They are {STEPS}",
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

    /// The clusters and their servers, and how to name them.
    fn all_servers(&self) -> (Vec<Party>, String) {
        let (all, what) = self.cluster_ids();
        let in_cluster = |cluster_id: ClusterId| {
            let servers = (0..REPLICAS).map(move |node| Party::server(cluster_id, NodeId(node)));
            let roles =
                ServerRole::ALL.iter().map(move |&(role, _)| Party::InRole(cluster_id, role));
            servers.chain(roles).chain([Party::all(cluster_id)])
        };
        (all.into_iter().flat_map(in_cluster).collect(), what)
    }

    fn servers(&mut self) -> Read<Party> {
        let (servers, what) = self.all_servers();
        let what = format!("{what} or a server such as ctl.n0 or ctl.leader");
        self.words.require(&what, |word| servers.into_iter().find(|it| it.to_string() == word))
    }

    fn party(&mut self) -> Read<Party> {
        let (servers, what) = self.all_servers();
        let mut parties = servers.into_iter().chain((0..=SHARD_CLERKS).map(Party::clerk));
        let what = format!(
            "{what}, a server such as ctl.n0 or ctl.leader, or a clerk from c0 to c{SHARD_CLERKS}"
        );
        self.words.require(&what, |word| parties.find(|it| it.to_string() == word))
    }

    fn party_after(&mut self, word: &str) -> Read<Party> {
        if self.words.skip(word) { self.party() } else { self.words.expected(&format!("`{word}`")) }
    }

    fn message(&mut self, action: MessageAction) -> Read<ShardStep> {
        let (age, direction) = (self.words.word()?, self.words.word()?);
        Ok(ShardStep::Message(
            action,
            age,
            direction,
            self.party_after("from")?,
            self.party_after("to")?,
        ))
    }

    /// `hold`, `lose` and `repeat` are about either one message or a link.
    fn message_or_link(&mut self, action: MessageAction, fault: LinkFault) -> Read<ShardStep> {
        match self.words.peek() {
            Some("oldest" | "newest") => self.message(action),
            _ => Ok(ShardStep::Fault(fault, self.party()?, self.party()?)),
        }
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
            Self::Poll => write!(f, "poll"),
            Self::Call(clerk, verb, shard) => write!(f, "{} c{clerk} {shard}", verb.word()),
            Self::Wait(millis) => write!(f, "wait {millis}ms"),
            Self::Fault(LinkFault::Hold, from, to) => write!(f, "hold {from} {to}"),
            Self::Fault(LinkFault::Lose, from, to) => write!(f, "lose {from} {to}"),
            Self::Fault(LinkFault::Repeat, from, to) => write!(f, "repeat {from} {to}"),
            Self::Open(from, to) => write!(f, "open {from} {to}"),
            Self::Message(action, age, direction, from, to) => {
                write!(
                    f,
                    "{} {} {} from {from} to {to}",
                    action.word(),
                    age.word(),
                    direction.word()
                )
            }
            Self::Heal => write!(f, "heal"),
            Self::Isolate(server) => write!(f, "isolate {server}"),
            Self::Elect(server) => write!(f, "elect {server}"),
            Self::Pause(servers, what) => write!(f, "pause {servers} {}", what.word()),
            Self::Stall(server, skipped) => write!(f, "stall {server} {skipped}"),
            Self::Resume(cluster_id) => write!(f, "resume {cluster_id}"),
            Self::Crash(servers) => write!(f, "crash {servers}"),
            Self::Restart(servers) => write!(f, "restart {servers}"),
            Self::Depose(cluster_id) => write!(f, "depose {cluster_id}"),
            Self::End => write!(f, "end"),
            Self::Check(check) => write!(f, "check {}", check.word()),
        }
    }
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(endpoint) => endpoint.fmt(f),
            Self::InRole(cluster_id, role) => write!(f, "{cluster_id}.{}", role.word()),
        }
    }
}
