//! The steps of labs 2 and 3 as text, in the format that `docs/lab/plans.md` describes.

use std::fmt::{self, Display, Formatter};

use labapi::NodeId;

use crate::model::{
    Address, Age, Content, KvOperation, MAX_CLERKS, MessageAction, NodeSet, Pause, RaftStep, Read,
    RpcKind, SETTINGS, Selector, Text, Word, Words, clerk_address, list,
};

const STEPS: &str = "timeout, wait, elect, talk, deliver, repeat, lose, hold, nag, flood, cut, jam, \
    heal, start, load, snapshot, pause, stall, finish-write, resume, crash, restart, audit, change, transfer, \
    read, state, get, put, append, reach, kill, end, check";

impl Words<'_> {
    fn numbered(&mut self, info: char, count: usize) -> Option<usize> {
        self.attempt(|word| word.strip_prefix(info)?.parse().ok().filter(|&n| n < count))
    }

    fn node(&mut self) -> Read<NodeId> {
        let what = format!("a node from n0 to n{}", self.nodes - 1);
        self.numbered('n', self.nodes).map(NodeId).map_or_else(|| self.expected(&what), Ok)
    }

    fn clerk(&mut self) -> Read<NodeId> {
        let clerk = self.numbered('c', MAX_CLERKS).map(clerk_address);
        clerk.map_or_else(|| self.expected(&format!("a clerk from c0 to c{}", MAX_CLERKS - 1)), Ok)
    }

    fn anyone(&mut self) -> Read<NodeId> {
        if self.peek().is_some_and(|word| word.starts_with('c')) {
            self.clerk()
        } else {
            self.node()
        }
    }

    fn group(&mut self) -> Read<NodeSet> {
        let mut group = NodeSet::default();
        while self.peek().is_some_and(|word| !["rounds", "every"].contains(&word)) {
            group = group.with(self.node()?);
        }
        Ok(group)
    }

    pub(super) fn raft_step(&mut self) -> Read<RaftStep> {
        if let Some(action) = self.optional::<MessageAction>() {
            return Ok(RaftStep::Messages(action, self.selector()?));
        }
        Ok(match self.take() {
            "timeout" => RaftStep::Timeout(self.anyone()?),
            "wait" => RaftStep::Wait(self.anyone()?, self.millis()?),
            "elect" => RaftStep::Elect(self.node()?, self.group()?),
            "talk" => RaftStep::Talk(self.group()?, self.number_after("rounds", 1..=24)?),
            "cut" => RaftStep::Cut(self.node()?, self.node()?),
            "jam" => RaftStep::Jam(self.word()?),
            "heal" => RaftStep::Heal,
            "start" => RaftStep::Start(self.node()?, self.word_or(Content::New)?),
            "snapshot" => {
                RaftStep::Snapshot(self.node()?, self.number_after("behind", 0..=255)?.unwrap_or(0))
            }
            "pause" => RaftStep::Pause(self.node()?, self.word_or(Pause::Node)?),
            "stall" => RaftStep::Stall(self.node()?, self.number(0..=255)? as u8),
            "finish-write" => RaftStep::FinishWrite(self.node()?, self.word_or(Age::Oldest)?),
            "resume" => RaftStep::Resume(self.node()?),
            "crash" => RaftStep::Crash(self.node()?),
            "restart" => RaftStep::Restart(self.node()?),
            "audit" => RaftStep::Audit(self.node()?),
            "change" => RaftStep::Change(self.node()?, self.group()?),
            "transfer" => RaftStep::Transfer(self.node()?, self.node()?),
            "state" => RaftStep::State(self.node()?),
            "read" => RaftStep::Read(self.node()?),
            "get" => RaftStep::Call(self.clerk()?, KvOperation::Get(self.word()?)),
            "put" => RaftStep::Call(
                self.clerk()?,
                KvOperation::Put(self.word()?, self.word_or(Content::New)?),
            ),
            "append" => RaftStep::Call(
                self.clerk()?,
                KvOperation::Append(self.word()?, self.word_or(Content::New)?),
            ),
            "reach" => RaftStep::Reach(self.clerk()?, self.node()?),
            "load" => RaftStep::Load(
                self.node()?,
                self.group()?,
                self.number_after("rounds", 1..=255)?.unwrap_or(1),
                if self.skip("every") { self.millis()? } else { 20 },
            ),
            "kill" => RaftStep::Kill(self.node()?),
            "check" => RaftStep::Check(self.word()?),
            "end" => RaftStep::End(self.group()?),
            word if SETTINGS.contains(&word) => {
                return Err(format!("`{word}` belongs before the first step"));
            }
            word => {
                return Err(format!(
                    "expected a step, but found {}. The steps are {STEPS}",
                    Text(word)
                ));
            }
        })
    }

    fn selector(&mut self) -> Read<Selector> {
        let position = match self.number_after("number", 1..=255)? {
            Some(number) => Some(number - 1),
            None if self.skip("oldest") => Some(0),
            None if self.skip("all") => None,
            None => {
                return self.expected("oldest, all, or a place in the queue such as `number 2`");
            }
        };
        let (kind, direction) = (self.optional(), self.optional());
        if self.peek().is_some_and(|word| !["from", "to"].contains(&word)) {
            let kinds = list(RpcKind::ALL.iter().map(|(_, word)| word));
            return self
                .expected(&format!("a kind ({kinds}), then request or reply, then from or to"));
        }
        let from = self.skip("from").then(|| self.anyone()).transpose()?;
        let to = self.skip("to").then(|| self.anyone()).transpose()?;
        Ok(Selector { position, kind, direction, from, to })
    }
}

impl Display for RaftStep {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match *self {
            RaftStep::Timeout(who) => write!(f, "timeout {}", Address(who)),
            RaftStep::Wait(who, millis) => write!(f, "wait {} {millis}ms", Address(who)),
            RaftStep::Elect(node, voters) => write!(f, "elect {node}{voters}"),
            RaftStep::Talk(group, None) => write!(f, "talk{group}"),
            RaftStep::Talk(group, Some(rounds)) => write!(f, "talk{group} rounds {rounds}"),
            RaftStep::Messages(action, selector) => write!(f, "{} {selector}", action.word()),
            RaftStep::Cut(from, to) => write!(f, "cut {from} {to}"),
            RaftStep::Heal => write!(f, "heal"),
            RaftStep::Start(node, command) => write!(f, "start {node} {}", command.word()),
            RaftStep::Snapshot(node, 0) => write!(f, "snapshot {node}"),
            RaftStep::Snapshot(node, behind) => write!(f, "snapshot {node} behind {behind}"),
            RaftStep::Pause(node, what) => write!(f, "pause {node} {}", what.word()),
            RaftStep::Stall(node, steps) => write!(f, "stall {node} {steps}"),
            RaftStep::FinishWrite(node, age) => write!(f, "finish-write {node} {}", age.word()),
            RaftStep::Resume(node) => write!(f, "resume {node}"),
            RaftStep::Crash(node) => write!(f, "crash {node}"),
            RaftStep::Restart(node) => write!(f, "restart {node}"),
            RaftStep::Audit(node) => write!(f, "audit {node}"),
            RaftStep::Change(node, voters) => write!(f, "change {node}{voters}"),
            RaftStep::Transfer(node, to) => write!(f, "transfer {node} {to}"),
            RaftStep::State(node) => write!(f, "state {node}"),
            RaftStep::Read(node) => write!(f, "read {node}"),
            RaftStep::Call(clerk, operation) => {
                let (verb, key, value) = match operation {
                    KvOperation::Get(key) => ("get", key, None),
                    KvOperation::Put(key, value) => ("put", key, Some(value)),
                    KvOperation::Append(key, value) => ("append", key, Some(value)),
                };
                write!(f, "{verb} {} {}", Address(clerk), key.word())?;
                value.into_iter().try_for_each(|value| write!(f, " {}", value.word()))
            }
            RaftStep::Reach(clerk, node) => write!(f, "reach {} {node}", Address(clerk)),
            RaftStep::Load(node, group, rounds, millis) => {
                write!(f, "load {node}{group} rounds {rounds} every {millis}ms")
            }
            RaftStep::Jam(kind) => write!(f, "jam {}", kind.word()),
            RaftStep::Kill(node) => write!(f, "kill {node}"),
            RaftStep::Check(check) => write!(f, "check {}", check.word()),
            RaftStep::End(group) => write!(f, "end{group}"),
        }
    }
}

/// Each node after a space.
impl Display for NodeSet {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        self.nodes().try_for_each(|node| write!(f, " {node}"))
    }
}

impl Display for Selector {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.position {
            None => write!(f, "all")?,
            Some(0) => write!(f, "oldest")?,
            Some(position) => write!(f, "number {}", u32::from(position) + 1)?,
        }
        let words = [self.kind.map(Word::word), self.direction.map(Word::word)];
        words.into_iter().flatten().try_for_each(|word| write!(f, " {word}"))?;
        self.from.into_iter().try_for_each(|from| write!(f, " from {}", Address(from)))?;
        self.to.into_iter().try_for_each(|to| write!(f, " to {}", Address(to)))
    }
}
