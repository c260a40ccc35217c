//! Reads a plan that a person may have typed.

use std::iter::Peekable;
use std::ops::RangeInclusive;
use std::str::SplitWhitespace;

use labapi::NodeId;

use super::write::VERSION;
use super::{
    Age, Content, Group, Handling, Hindrance, MAX_CLERKS, MAX_NODES, Operation, Pick, Plan,
    Service, Setting, Step, Word,
};
use crate::Part;
use crate::explorer::sharded::ShardStep;
use crate::kv::FIRST_CLERK_ADDRESS;
use crate::record::{Text, list};

const MAX_STEPS: usize = 1_000;
const MAX_WAIT: u64 = 30_000;
const SETTINGS: [&str; 7] = ["part", "nodes", "voters", "with", "service", "past", "seed"];
const STEPS: &str = "timeout, wait, elect, talk, deliver, repeat, lose, hold, nag, cut, jam, heal, \
    start, load, snapshot, pause, stall, finish-write, resume, crash, restart, audit, change, transfer, \
    read, state, get, put, append, reach, kill, end, check";

/// A plan's text makes no sense.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{line}: {problem}")]
pub struct PlanError {
    /// Counts from 1.
    line: usize,
    problem: String,
}

impl Plan {
    /// The most bytes that a plan's text may have.
    pub const MAX_BYTES: usize = labtrace::plan_file::MAX_BYTES;

    /// Reads a plan. An error shows as its line, a colon, and what was expected there.
    pub fn parse(text: &str) -> Result<Plan, PlanError> {
        let at = |line: usize| move |problem| PlanError { line, problem };
        if text.len() > Self::MAX_BYTES {
            return Err(at(1)(format!("a plan has at most {} bytes", Self::MAX_BYTES)));
        }
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").to_lowercase();
        let lines = text.split(['\n', '\r']).map(|line| line.split('#').next().unwrap_or(line));
        let mut lines = (1..).zip(lines).filter(|(_, line)| !line.trim().is_empty()).peekable();

        let (first, line) = lines.next().unwrap_or((1, ""));
        Words::of(line).whole(Words::version).map_err(at(first))?;
        let (mut last, line) = lines.next().unwrap_or((first, ""));
        let part = Words::of(line).whole(Words::part).map_err(at(last))?;
        let mut setting = Setting::plain(part);
        let is_setting = |(_, line): &(usize, &str)| {
            line.split_whitespace().next().is_some_and(|word| SETTINGS.contains(&word))
        };
        let (mut voters, mut named) = (None, Vec::new());
        while let Some((number, line)) = lines.next_if(is_setting) {
            last = number;
            let name = line.split_whitespace().next().unwrap_or_default();
            if name != "with" && named.contains(&name) {
                return Err(at(number)(format!("`{name}` is set twice")));
            }
            named.push(name);
            let read = |words: &mut Words| words.setting(&mut setting, &mut voters);
            Words::of(line).whole(read).map_err(at(number))?;
        }
        setting.voters = voters.unwrap_or(setting.nodes);
        setting.objection().map_or(Ok(()), |problem| Err(at(last)(problem.into())))?;

        let mut steps = Vec::new();
        for (number, line) in lines {
            let words = Words { nodes: setting.nodes, ..Words::of(line) };
            let step = words.whole(|words| match setting.is_sharded() {
                true => ShardStep::read(words, part).map(Step::Shards),
                false => words.step(),
            });
            let step = step.map_err(at(number))?;
            let problem = match step.objection_after(*steps.last().unwrap_or(&Step::Heal)) {
                Some(problem) => Some(problem.into()),
                _ if steps.len() == MAX_STEPS => {
                    Some(format!("a plan has at most {MAX_STEPS} steps"))
                }
                _ => setting.objection_to(step),
            };
            problem.map_or(Ok(()), |problem| Err(at(number)(problem)))?;
            steps.push(step);
        }
        Ok(Plan { setting, steps })
    }
}

/// What is left of one line.
pub(in crate::explorer) struct Words<'a> {
    rest: Peekable<SplitWhitespace<'a>>,
    nodes: usize,
}

pub(in crate::explorer) type Read<T> = Result<T, String>;

impl<'a> Words<'a> {
    fn of(line: &'a str) -> Self {
        Self { rest: line.split_whitespace().peekable(), nodes: 0 }
    }

    fn whole<T>(mut self, read: impl FnOnce(&mut Self) -> Read<T>) -> Read<T> {
        let value = read(&mut self)?;
        if self.rest.peek().is_some() { self.expected("the end of the line") } else { Ok(value) }
    }

    pub fn expected<T>(&mut self, what: &str) -> Read<T> {
        Err(match self.rest.peek() {
            Some(word) => format!("expected {what}, but found {}", Text(word)),
            None => format!("expected {what}"),
        })
    }

    /// Takes the next word if it can be read.
    pub fn attempt<T>(&mut self, read: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        let value = read(self.rest.peek()?)?;
        self.rest.next();
        Some(value)
    }

    fn skip(&mut self, word: &str) -> bool {
        self.rest.next_if_eq(&word).is_some()
    }

    fn optional<W: Word>(&mut self) -> Option<W> {
        self.attempt(|next| W::ALL.iter().find(|(_, word)| *word == next).map(|(value, _)| *value))
    }

    fn word<W: Word>(&mut self) -> Read<W> {
        let choices = || format!("one of {}", list(W::ALL.iter().map(|(_, word)| word)));
        self.optional().map_or_else(|| self.expected(&choices()), Ok)
    }

    fn word_or<W: Word>(&mut self, default: W) -> Read<W> {
        if self.rest.peek().is_some() { self.word() } else { Ok(default) }
    }

    fn number(&mut self, range: RangeInclusive<u64>) -> Read<u64> {
        let number = self.attempt(|word| word.parse().ok().filter(|n| range.contains(n)));
        let what = || format!("a number from {} to {}", range.start(), range.end());
        number.map_or_else(|| self.expected(&what()), Ok)
    }

    fn number_after(&mut self, word: &str, range: RangeInclusive<u64>) -> Read<Option<u8>> {
        self.skip(word).then(|| self.number(range).map(|n| n as u8)).transpose()
    }

    fn numbered(&mut self, letter: char, count: usize) -> Option<usize> {
        self.attempt(|word| word.strip_prefix(letter)?.parse().ok().filter(|&n| n < count))
    }

    fn node(&mut self) -> Read<NodeId> {
        let what = format!("a node from n0 to n{}", self.nodes - 1);
        self.numbered('n', self.nodes).map(NodeId).map_or_else(|| self.expected(&what), Ok)
    }

    fn clerk(&mut self) -> Read<NodeId> {
        let clerk = self.numbered('c', MAX_CLERKS).map(|n| NodeId(FIRST_CLERK_ADDRESS + n));
        clerk.map_or_else(|| self.expected(&format!("a clerk from c0 to c{}", MAX_CLERKS - 1)), Ok)
    }

    fn anyone(&mut self) -> Read<NodeId> {
        if self.rest.peek().is_some_and(|word| word.starts_with('c')) {
            self.clerk()
        } else {
            self.node()
        }
    }

    fn group(&mut self) -> Read<Group> {
        let mut group = Group::default();
        while self.rest.peek().is_some_and(|word| !["rounds", "every"].contains(word)) {
            group = group.with(self.node()?);
        }
        Ok(group)
    }

    fn version(&mut self) -> Read<()> {
        if !self.skip("plan") {
            return self.expected(&format!("the line `plan {VERSION}`"));
        }
        match self.number(1..=u32::MAX.into())? {
            version if version == u64::from(VERSION) => Ok(()),
            version => Err(format!("a plan of version {version} needs a later release of the lab")),
        }
    }

    fn part(&mut self) -> Read<Part> {
        if !self.skip("part") {
            return self.expected("a line such as `part 2B`");
        }
        let part = self.attempt(|word| Part::ALL.iter().find(|part| part.suffix()[1..] == *word));
        part.copied().map_or_else(|| self.expected(&format!("one of {}", list(Part::ALL))), Ok)
    }

    fn setting(&mut self, setting: &mut Setting, voters: &mut Option<usize>) -> Read<()> {
        let sizes = 1..=MAX_NODES as u64;
        match self.rest.next() {
            Some("nodes") => setting.nodes = self.number(sizes)? as usize,
            Some("voters") => *voters = Some(self.number(sizes)? as usize),
            Some("with") => setting.features.push(self.word()?),
            Some("past") => setting.past = self.word()?,
            Some("seed") => setting.seed = self.number(0..=u64::MAX)?,
            Some("service") => {
                let Some(name) = self.rest.next_if(|word| ["kv", "tally", "shards"].contains(word))
                else {
                    return self.expected("kv or tally, or in lab 4 shards");
                };
                let limit =
                    self.rest.peek().is_some().then(|| self.number(1..=1 << 30)).transpose()?;
                let max_raft_state = limit.map(|bytes| bytes as usize);
                setting.service = match name {
                    "kv" => Service::Kv { max_raft_state },
                    "shards" => Service::Shards { max_raft_state },
                    _ => Service::Tally { snapshot_every: limit },
                };
            }
            _ => return Err("a plan has one part".into()),
        }
        Ok(())
    }

    fn step(&mut self) -> Read<Step> {
        if let Some(handling) = self.optional::<Handling>() {
            return Ok(Step::Post(handling, self.pick()?));
        }
        Ok(match self.rest.next().unwrap_or_default() {
            "timeout" => Step::Timeout(self.anyone()?),
            "wait" => Step::Wait(self.anyone()?, self.millis()?),
            "elect" => Step::Elect(self.node()?, self.group()?),
            "talk" => Step::Talk(self.group()?, self.number_after("rounds", 1..=24)?),
            "cut" => Step::Cut(self.node()?, self.node()?),
            "jam" => Step::Jam(self.word()?),
            "heal" => Step::Heal,
            "start" => Step::Start(self.node()?, self.word_or(Content::New)?),
            "snapshot" => {
                Step::Snapshot(self.node()?, self.number_after("behind", 0..=255)?.unwrap_or(0))
            }
            "pause" => Step::Hinder(self.node()?, self.word_or(Hindrance::Node)?),
            "stall" => Step::Stall(self.node()?, self.number(0..=255)? as u8),
            "finish-write" => Step::FinishWrite(self.node()?, self.word_or(Age::Oldest)?),
            "resume" => Step::Resume(self.node()?),
            "crash" => Step::Crash(self.node()?),
            "restart" => Step::Restart(self.node()?),
            "audit" => Step::Audit(self.node()?),
            "change" => Step::Change(self.node()?, self.group()?),
            "transfer" => Step::Transfer(self.node()?, self.node()?),
            "state" => Step::Look(self.node()?),
            "read" => Step::Read(self.node()?),
            "get" => Step::Call(self.clerk()?, Operation::Get(self.word()?)),
            "put" => {
                Step::Call(self.clerk()?, Operation::Put(self.word()?, self.word_or(Content::New)?))
            }
            "append" => Step::Call(
                self.clerk()?,
                Operation::Append(self.word()?, self.word_or(Content::New)?),
            ),
            "reach" => Step::Reach(self.clerk()?, self.node()?),
            "load" => Step::Load(
                self.node()?,
                self.group()?,
                self.number_after("rounds", 1..=255)?.unwrap_or(1),
                if self.skip("every") { self.millis()? } else { 20 },
            ),
            "kill" => Step::Kill(self.node()?),
            "check" => Step::Check(self.word()?),
            "end" => Step::End(self.group()?),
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

    pub fn millis(&mut self) -> Read<u32> {
        let read = |word: &str| {
            let millis = match word.strip_suffix("ms") {
                Some(millis) => millis.parse().ok()?,
                None => 1000.0 * word.strip_suffix('s')?.parse::<f64>().ok()?,
            };
            (0.0..=MAX_WAIT as f64).contains(&millis).then_some(millis.round())
        };
        let Some(millis) = self.attempt(read) else {
            return self
                .expected(&format!("a time such as 250ms or 1.5s, up to {}s", MAX_WAIT / 1000));
        };
        Ok(millis as u32)
    }

    fn pick(&mut self) -> Read<Pick> {
        let position = match self.number_after("number", 1..=255)? {
            Some(number) => Some(number - 1),
            None if self.skip("oldest") => Some(0),
            None if self.skip("all") => None,
            None => {
                return self.expected("oldest, all, or a place in the queue such as `number 2`");
            }
        };
        let (kind, half) = (self.optional(), self.optional());
        if self.rest.peek().is_some_and(|word| !["from", "to"].contains(word)) {
            let kinds = list(super::Kind::ALL.iter().map(|(_, word)| word));
            return self
                .expected(&format!("a kind ({kinds}), then request or reply, then from or to"));
        }
        let from = self.skip("from").then(|| self.anyone()).transpose()?;
        let to = self.skip("to").then(|| self.anyone()).transpose()?;
        Ok(Pick { position, kind, half, from, to })
    }
}
