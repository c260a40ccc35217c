//! A run as plain data: a setting, and a list of steps. `docs/lab/plans.md` describes its text.
//!
//! A step names its object by meaning, and does nothing if there is none. So a plan survives the
//! deletion of other steps, and an edit of the solution.

mod raft;
mod raft_text;
mod setting;
mod shards;
mod shards_text;
mod versioned;
mod words;

use std::fmt::{self, Display, Formatter};

use labtrace::labs::Subject;

pub(crate) use self::raft::*;
pub(crate) use self::setting::*;
pub(crate) use self::shards::*;
pub(crate) use self::versioned::*;
pub(crate) use self::words::{Read, Word, Words};

const VERSION: u64 = 1;
const MAX_STEPS: usize = 1_000;

/// One short run in which every node is the solution, and all that happens to them is listed.
///
/// It shows as text, which [`Plan::parse`] reads back.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan(pub(crate) AnyPlan);

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum AnyPlan {
    Versioned(PlanOf<VersionedStep>),
    Raft(PlanOf<RaftStep>),
    Shards(PlanOf<ShardStep>),
}

/// A plan whose kind of step is known.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PlanOf<S> {
    pub setting: Setting,
    pub steps: Vec<S>,
}

/// One line of a plan. It shows as that line.
pub(crate) trait Step: Copy + PartialEq + Display + Send + 'static {
    fn read(words: &mut Words, setting: &Setting) -> Read<Self>;

    fn into_plan(plan: PlanOf<Self>) -> Plan;

    /// Whether all faults are over from this step on.
    fn is_final(self) -> bool;

    /// Whether it belongs after a final step.
    fn follows_the_end(self) -> bool {
        false
    }

    /// Whether it makes later messages and writes large, and so slow to simulate.
    fn is_bulky(self) -> bool {
        false
    }

    /// Why it would be unfair in `setting`, or makes no sense there, if so.
    fn problem(self, _setting: &Setting) -> Option<String> {
        None
    }
}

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
        if text.len() > Self::MAX_BYTES {
            return Err(at(1)(format!("a plan has at most {} bytes", Self::MAX_BYTES)));
        }
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").to_lowercase();
        let lines = text.split(['\n', '\r']).map(|line| line.split('#').next().unwrap_or(line));
        let mut lines = (1..).zip(lines).filter(|(_, line)| !line.trim().is_empty()).peekable();

        let (first, line) = lines.next().unwrap_or((1, ""));
        Words::of(line).whole(read_version).map_err(at(first))?;
        let (mut last, line) = lines.next().unwrap_or((first, ""));
        let mut setting = Setting::plain(Words::of(line).whole(Words::part).map_err(at(last))?);
        let is_setting = |(_, line): &(usize, &str)| {
            Words::of(line).peek().is_some_and(|word| SETTINGS.contains(&word))
        };
        let (mut voters, mut named) = (None, Vec::new());
        while let Some((number, line)) = lines.next_if(is_setting) {
            last = number;
            let name = Words::of(line).take();
            if name != "with" && named.contains(&name) {
                return Err(at(number)(format!("`{name}` is set twice")));
            }
            named.push(name);
            let read = |words: &mut Words| words.setting(&mut setting, &mut voters);
            Words::of(line).whole(read).map_err(at(number))?;
        }
        setting.voters = voters.unwrap_or(setting.nodes);
        setting.problem().map_or(Ok(()), |problem| Err(at(last)(problem.into())))?;

        match setting.part.subject() {
            Subject::VersionedServer | Subject::Lock => read_steps::<VersionedStep>(setting, lines),
            Subject::Raft | Subject::Kv => read_steps::<RaftStep>(setting, lines),
            Subject::Controller | Subject::Groups => read_steps::<ShardStep>(setting, lines),
        }
    }

    pub(crate) fn setting(&self) -> &Setting {
        match &self.0 {
            AnyPlan::Versioned(plan) => &plan.setting,
            AnyPlan::Raft(plan) => &plan.setting,
            AnyPlan::Shards(plan) => &plan.setting,
        }
    }
}

fn at(line: usize) -> impl Fn(String) -> PlanError {
    move |problem| PlanError { line, problem }
}

fn read_version(words: &mut Words) -> Read<()> {
    if !words.skip("plan") {
        return words.expected(&format!("the line `plan {VERSION}`"));
    }
    match words.number(1..=u32::MAX.into())? {
        VERSION => Ok(()),
        version => Err(format!("a plan of version {version} needs a later release of the lab")),
    }
}

fn read_steps<'a, S: Step>(
    setting: Setting,
    lines: impl Iterator<Item = (usize, &'a str)>,
) -> Result<Plan, PlanError> {
    let mut plan = PlanOf { setting, steps: Vec::new() };
    for (number, line) in lines {
        let mut words = Words::of(line);
        words.nodes = plan.setting.nodes;
        plan.steps.push(words.whole(|words| S::read(words, &plan.setting)).map_err(at(number))?);
        plan.problem_at(plan.steps.len() - 1).map_or(Ok(()), |it| Err(at(number)(it)))?;
    }
    Ok(S::into_plan(plan))
}

impl<S: Step> PlanOf<S> {
    /// Whether it is fair, and makes sense.
    pub fn is_valid(&self) -> bool {
        self.setting.problem().is_none()
            && (0..self.steps.len()).all(|position| self.problem_at(position).is_none())
    }

    /// The same plan on the seed that comes `offset` later.
    pub fn with_other_seed(&self, offset: u64) -> Self {
        let seed = self.setting.seed.wrapping_add(offset);
        Self { setting: Setting { seed, ..self.setting.clone() }, steps: self.steps.clone() }
    }

    fn problem_at(&self, position: usize) -> Option<String> {
        let has_ended = self.steps[..position].last().is_some_and(|step| step.is_final());
        let step = self.steps[position];
        match (has_ended, step.follows_the_end()) {
            (false, true) => Some("`check` belongs after `end`".into()),
            (true, false) => Some("only `check` may follow `end`".into()),
            _ if position == MAX_STEPS => Some(format!("a plan has at most {MAX_STEPS} steps")),
            _ => step.problem(&self.setting),
        }
    }
}

impl Display for Plan {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "plan {VERSION}\n{}", self.setting())?;
        match &self.0 {
            AnyPlan::Versioned(plan) => {
                plan.steps.iter().try_for_each(|step| writeln!(f, "{step}"))
            }
            AnyPlan::Raft(plan) => plan.steps.iter().try_for_each(|step| writeln!(f, "{step}")),
            AnyPlan::Shards(plan) => plan.steps.iter().try_for_each(|step| writeln!(f, "{step}")),
        }
    }
}
