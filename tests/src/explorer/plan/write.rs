//! A plan as text, in the format that `docs/lab/plans.md` describes.

use std::fmt::{self, Display, Formatter};

use super::{Group, Operation, Past, Pick, Plan, Service, Setting, Step, Word};
use crate::record::Address;

pub(super) const VERSION: u32 = 1;

impl Display for Plan {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Setting { part, seed, nodes, voters, features, service, past } = &self.setting;
        writeln!(f, "plan {VERSION}\npart {part}")?;
        if !self.setting.is_sharded() {
            writeln!(f, "nodes {nodes}")?;
        }
        if voters != nodes {
            writeln!(f, "voters {voters}")?;
        }
        features.iter().try_for_each(|feature| writeln!(f, "with {}", feature.word()))?;
        match *service {
            _ if *service == Setting::plain(*part).service => {}
            Service::Tally { snapshot_every: None } => writeln!(f, "service tally")?,
            Service::Tally { snapshot_every: Some(n) } => writeln!(f, "service tally {n}")?,
            Service::Kv { max_raft_state: None } => writeln!(f, "service kv")?,
            Service::Kv { max_raft_state: Some(n) } => writeln!(f, "service kv {n}")?,
            Service::Shards { max_raft_state: None } => writeln!(f, "service shards")?,
            Service::Shards { max_raft_state: Some(n) } => writeln!(f, "service shards {n}")?,
        }
        if *past != Past::Nothing {
            writeln!(f, "past {}", past.word())?;
        }
        writeln!(f, "seed {seed}\n")?;
        self.steps.iter().try_for_each(|step| writeln!(f, "{step}"))
    }
}

impl Display for Step {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            Step::Timeout(who) => write!(f, "timeout {}", Address(who)),
            Step::Wait(who, millis) => write!(f, "wait {} {millis}ms", Address(who)),
            Step::Elect(node, voters) => write!(f, "elect {node}{voters}"),
            Step::Talk(group, None) => write!(f, "talk{group}"),
            Step::Talk(group, Some(rounds)) => write!(f, "talk{group} rounds {rounds}"),
            Step::Post(handling, pick) => write!(f, "{} {pick}", handling.word()),
            Step::Cut(from, to) => write!(f, "cut {from} {to}"),
            Step::Heal => write!(f, "heal"),
            Step::Start(node, command) => write!(f, "start {node} {}", command.word()),
            Step::Snapshot(node, 0) => write!(f, "snapshot {node}"),
            Step::Snapshot(node, behind) => write!(f, "snapshot {node} behind {behind}"),
            Step::Hinder(node, what) => write!(f, "pause {node} {}", what.word()),
            Step::Stall(node, steps) => write!(f, "stall {node} {steps}"),
            Step::FinishWrite(node, age) => write!(f, "finish-write {node} {}", age.word()),
            Step::Resume(node) => write!(f, "resume {node}"),
            Step::Crash(node) => write!(f, "crash {node}"),
            Step::Restart(node) => write!(f, "restart {node}"),
            Step::Audit(node) => write!(f, "audit {node}"),
            Step::Change(node, voters) => write!(f, "change {node}{voters}"),
            Step::Transfer(node, to) => write!(f, "transfer {node} {to}"),
            Step::Look(node) => write!(f, "state {node}"),
            Step::Read(node) => write!(f, "read {node}"),
            Step::Call(clerk, operation) => {
                let (verb, key, value) = match operation {
                    Operation::Get(key) => ("get", key, None),
                    Operation::Put(key, value) => ("put", key, Some(value)),
                    Operation::Append(key, value) => ("append", key, Some(value)),
                };
                write!(f, "{verb} {} {}", Address(clerk), key.word())?;
                value.into_iter().try_for_each(|value| write!(f, " {}", value.word()))
            }
            Step::Reach(clerk, node) => write!(f, "reach {} {node}", Address(clerk)),
            Step::Load(node, group, rounds, millis) => {
                write!(f, "load {node}{group} rounds {rounds} every {millis}ms")
            }
            Step::Jam(kind) => write!(f, "jam {}", kind.word()),
            Step::Kill(node) => write!(f, "kill {node}"),
            Step::Check(checkup) => write!(f, "check {}", checkup.word()),
            Step::End(group) => write!(f, "end{group}"),
            Step::Shards(step) => step.fmt(f),
        }
    }
}

/// Each node after a space.
impl Display for Group {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.nodes().try_for_each(|node| write!(f, " {node}"))
    }
}

impl Display for Pick {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.position {
            None => write!(f, "all")?,
            Some(0) => write!(f, "oldest")?,
            Some(position) => write!(f, "number {}", u32::from(position) + 1)?,
        }
        let words = [self.kind.map(Word::word), self.half.map(Word::word)];
        words.into_iter().flatten().try_for_each(|word| write!(f, " {word}"))?;
        self.from.into_iter().try_for_each(|from| write!(f, " from {}", Address(from)))?;
        self.to.into_iter().try_for_each(|to| write!(f, " to {}", Address(to)))
    }
}
