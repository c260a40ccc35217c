//! The steps of lab 4: as data, as text, and in words.

use std::fmt;

use labapi::shards::{SHARDS, Shard};

use super::{CLERKS, GROUPS, IDS};
use crate::explorer::plan::{Read, Words};
use crate::record::{Text, list};
use crate::sharded::{Cohort, Party, REPLICAS, Treatment, key_in, node_named};
use crate::{Event, EventKind, Part};

const VERBS: &str = "join, leave, move, query, get, put, append, wait, hold, lose, repeat, open, \
    heal, crash, restart, depose, end";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ShardStep {
    Join(Ids),
    Leave(Ids),
    Move(Shard, u8),
    Query,
    Call(usize, Verb, Shard),
    /// So many milliseconds pass.
    Wait(u32),
    Treat(Treatment, Party, Party),
    Open(Party, Party),
    Heal,
    Crash(Cohort),
    Restart(Cohort),
    /// Its leader restarts.
    Depose(Cohort),
    /// All trouble ends, and the service must then serve all that it was given.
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
pub(crate) struct Ids(u16);

impl Ids {
    pub fn contains(self, id: u8) -> bool {
        self.0 & 1 << id != 0
    }

    pub fn iter(self) -> impl Iterator<Item = u8> + Clone {
        (1..=IDS).filter(move |&id| self.contains(id))
    }
}

impl FromIterator<u8> for Ids {
    fn from_iter<I: IntoIterator<Item = u8>>(ids: I) -> Self {
        Self(ids.into_iter().fold(0, |set, id| set | 1 << id))
    }
}

impl ShardStep {
    pub(in crate::explorer) fn read(words: &mut Words, part: Part) -> Read<Self> {
        let mut line = Line { words, has_groups: part > Part::Controller };
        let verb = line.words.attempt(|word| Some(word.to_owned())).unwrap_or_default();
        Ok(match verb.as_str() {
            "join" => Self::Join(line.ids()?),
            "leave" => Self::Leave(line.ids()?),
            "move" => Self::Move(line.shard()?, line.id()?),
            "query" => Self::Query,
            "get" => Self::Call(line.clerk()?, Verb::Get, line.shard()?),
            "put" => Self::Call(line.clerk()?, Verb::Put, line.shard()?),
            "append" => Self::Call(line.clerk()?, Verb::Append, line.shard()?),
            "wait" => Self::Wait(line.words.millis()?),
            "hold" => Self::Treat(Treatment::Hold, line.party()?, line.party()?),
            "lose" => Self::Treat(Treatment::Lose, line.party()?, line.party()?),
            "repeat" => Self::Treat(Treatment::Repeat, line.party()?, line.party()?),
            "open" => Self::Open(line.party()?, line.party()?),
            "heal" => Self::Heal,
            "crash" => Self::Crash(line.cohort()?),
            "restart" => Self::Restart(line.cohort()?),
            "depose" => Self::Depose(line.cohort()?),
            "end" => Self::End,
            word => {
                return Err(format!(
                    "expected a step of lab 4, but found {}. They are {VERBS}",
                    Text(word)
                ));
            }
        })
    }

    /// Steps that may do as well, and are easier to follow.
    pub fn plainer(self) -> Vec<Self> {
        let fewer = |ids: Ids| {
            let without = move |id| ids.iter().filter(|&other| other != id).collect();
            ids.iter().map(without).filter(|&rest: &Ids| rest != Ids::default())
        };
        match self {
            Self::Join(ids) => fewer(ids).map(Self::Join).collect(),
            Self::Leave(ids) => fewer(ids).map(Self::Leave).collect(),
            Self::Call(clerk, Verb::Put, shard) => vec![Self::Call(clerk, Verb::Append, shard)],
            _ => Vec::new(),
        }
    }

    pub fn in_words(self) -> String {
        let names = |ids: Ids| list(ids.iter().map(Cohort));
        match self {
            Self::Join(ids) => format!("The controller is asked to join {}", names(ids)),
            Self::Leave(ids) => format!("The controller is asked to have {} leave", names(ids)),
            Self::Move(shard, id) => format!("The controller is asked to move {shard} to g{id}"),
            Self::Query => "The controller is asked for every configuration".into(),
            Self::Call(clerk, verb, shard) => {
                format!("c{clerk} calls {verb} on {:?}", key_in(shard))
            }
            Self::Wait(millis) => format!("{millis} ms pass"),
            Self::Treat(Treatment::Repeat, from, to) => {
                format!("From now on, each request from {from} to {to} arrives again, late")
            }
            Self::Treat(treatment, from, to) => {
                let fate = if treatment == Treatment::Hold { "held back" } else { "lost" };
                match from == to {
                    true => format!("From now on, messages within {from} are {fate}"),
                    false => format!("From now on, what {from} sends to {to} is {fate}"),
                }
            }
            Self::Open(from, to) => format!("What {from} sends reaches {to} again"),
            Self::Heal => "The network heals".into(),
            Self::Crash(cohort) => format!("All of {cohort} crashes"),
            Self::Restart(cohort) => format!("All of {cohort} restarts"),
            Self::Depose(cohort) => format!("The leader of {cohort} restarts"),
            Self::End => "All trouble ends, and everything is read back".into(),
        }
    }

    /// The step, and what came of it in `events`.
    pub fn tell(self, events: &[Event], has_applied: bool) -> String {
        if !has_applied {
            return format!("(`{self}` finds nothing to act on.)");
        }
        let effect = |event: &Event| match &event.kind {
            EventKind::Config { .. } => Some(format!(" I{}.", &event.kind.to_string()[1..])),
            EventKind::Return { .. } if self != Self::End => Some(format!(" {}.", event.kind)),
            _ => None,
        };
        let action =
            match (self, events.iter().find(|it| matches!(it.kind, EventKind::Call { .. }))) {
                (Self::Call(..), Some(call)) => call.kind.to_string(),
                _ => self.in_words(),
            };
        action + "." + &String::from_iter(events.iter().filter_map(effect))
    }
}

/// What is left of a step's line.
struct Line<'a, 'text> {
    words: &'a mut Words<'text>,
    has_groups: bool,
}

impl Line<'_, '_> {
    fn take<T>(&mut self, what: &str, read: impl FnOnce(&str) -> Option<T>) -> Read<T> {
        self.words.attempt(read).map_or_else(|| self.words.expected(what), Ok)
    }

    fn id(&mut self) -> Read<u8> {
        let last = if self.has_groups { GROUPS } else { IDS };
        let read =
            |word: &str| word.strip_prefix('g')?.parse().ok().filter(|id| (1..=last).contains(id));
        self.take(&format!("a group from g1 to g{last}"), read)
    }

    fn ids(&mut self) -> Read<Ids> {
        let first = self.id()?;
        Ok(std::iter::from_fn(|| self.id().ok()).chain([first]).collect())
    }

    fn shard(&mut self) -> Read<Shard> {
        let read = |word: &str| word.strip_prefix('s')?.parse().ok().filter(|&n| n < SHARDS);
        self.take(&format!("a shard from s0 to s{}", SHARDS - 1), read).map(Shard)
    }

    fn clerk(&mut self) -> Read<usize> {
        if !self.has_groups {
            return Err("this step needs part 4B or later".into());
        }
        let read = |word: &str| word.strip_prefix('c')?.parse().ok().filter(|&n| n < CLERKS);
        self.take(&format!("a clerk from c0 to c{}", CLERKS - 1), read)
    }

    fn cohort(&mut self) -> Read<Cohort> {
        let (all, what) = self.cohorts();
        self.take(&what, |word| all.into_iter().find(|cohort| cohort.to_string() == word))
    }

    fn party(&mut self) -> Read<Party> {
        let (all, what) = self.cohorts();
        let read = |word: &str| match node_named(word) {
            Some((cohort, node)) => {
                let cohort = cohort.filter(|it| all.contains(it) && node.0 < REPLICAS)?;
                Some(Party::Server(cohort, node))
            }
            None => {
                let clerks = (0..=CLERKS).map(Party::Clerk);
                all.iter().copied().map(Party::All).chain(clerks).find(|it| it.to_string() == word)
            }
        };
        self.take(
            &format!("{what}, a server such as ctl.n0, or a clerk from c0 to c{CLERKS}"),
            read,
        )
    }

    /// Those that run, and that in words.
    fn cohorts(&self) -> (Vec<Cohort>, String) {
        let all: Vec<_> = Cohort::up_to(if self.has_groups { GROUPS.into() } else { 0 }).collect();
        let what = format!("a cluster ({})", list(&all));
        (all, what)
    }
}

impl fmt::Display for ShardStep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = |ids: Ids| String::from_iter(ids.iter().map(|id| format!(" g{id}")));
        match *self {
            Self::Join(ids) => write!(f, "join{}", names(ids)),
            Self::Leave(ids) => write!(f, "leave{}", names(ids)),
            Self::Move(shard, id) => write!(f, "move {shard} g{id}"),
            Self::Query => write!(f, "query"),
            Self::Call(clerk, verb, shard) => write!(f, "{verb} c{clerk} {shard}"),
            Self::Wait(millis) => write!(f, "wait {millis}ms"),
            Self::Treat(Treatment::Hold, from, to) => write!(f, "hold {from} {to}"),
            Self::Treat(Treatment::Lose, from, to) => write!(f, "lose {from} {to}"),
            Self::Treat(Treatment::Repeat, from, to) => write!(f, "repeat {from} {to}"),
            Self::Open(from, to) => write!(f, "open {from} {to}"),
            Self::Heal => write!(f, "heal"),
            Self::Crash(cohort) => write!(f, "crash {cohort}"),
            Self::Restart(cohort) => write!(f, "restart {cohort}"),
            Self::Depose(cohort) => write!(f, "depose {cohort}"),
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
