//! What the controller's clerks are told: one configuration for each number, each as its call says.
//!
//! Every query counts, whether a test, a clerk or a group makes it. None tells which server has
//! answered, so the tests have each take its turn.

use std::collections::BTreeMap;
use std::fmt;

use labapi::shards::{Config, GroupId, Groups, SHARDS, Shard};

use crate::check::Checked;
use crate::model::{Owners, Rule, list};
use crate::trace::Failure;

const CONFIGS_SHOWN: usize = 6;

#[derive(Clone)]
pub(crate) enum Change {
    Join(Groups),
    Leave(Vec<GroupId>),
    Move(Shard, GroupId),
}

pub(crate) struct Configs {
    seen: BTreeMap<u64, Config>,
    calls: Vec<AdminCall>,
    calls_returned: u64,
}

/// A change, and the numbers that its configuration can have.
struct AdminCall {
    change: Change,
    first: u64,
    last: Option<u64>,
}

impl Configs {
    pub fn new() -> Self {
        Self { seen: [(0, Config::default())].into(), calls: Vec::new(), calls_returned: 0 }
    }

    pub fn get(&self, number: u64) -> Option<&Config> {
        self.seen.get(&number)
    }

    pub fn latest_seen(&self) -> &Config {
        self.seen.values().next_back().expect("configuration 0 is always there")
    }

    pub fn has_had(&self, group: GroupId) -> bool {
        self.seen.values().any(|config| config.groups.contains_key(&group))
    }

    /// A number that the controller is known to have reached.
    pub fn reached(&self) -> u64 {
        self.calls_returned.max(self.latest_seen().number)
    }

    /// Returns what [`Self::end`] takes.
    pub fn begin(&mut self, change: Change) -> usize {
        self.calls.push(AdminCall { change, first: self.reached() + 1, last: None });
        self.calls.len() - 1
    }

    pub fn end(&mut self, call: usize) {
        self.calls[call].last = Some(self.calls.len() as u64);
        self.calls_returned += 1;
    }

    /// Judges the answer to a query for `wanted`, which began when `reached` had been reached.
    pub fn observe(&mut self, wanted: Option<u64>, reached: u64, config: &Config) -> Checked {
        let number = config.number;
        let failed = |rule, message| Err(Box::new(Failure::new(rule, message)));
        if number > self.calls.len() as u64 {
            let calls = self.calls.len();
            let message = format!(
                "a query returned configuration {number}, after only {calls} calls to join, leave \
                 or move. Has one that was sent again run twice?{}",
                lines([self.latest_seen(), config])
            );
            return failed(Rule::CONFIG_CHANGES, message);
        }
        if wanted != Some(number) && (number < reached || wanted.is_some_and(|it| it < number)) {
            let message = format!(
                "query({wanted:?}) returned configuration {number}. By the calls that had \
                 returned before, there is a number {reached}. Is the answer stale, or has a \
                 change added none?"
            );
            return failed(Rule::LATEST_CONFIG, message);
        }
        match self.seen.get(&number) {
            Some(known) if known == config => return Ok(()),
            Some(known) => {
                let part = if known.owners == config.owners { "groups" } else { "owners" };
                let message = format!(
                    "two queries returned different {part} for configuration {number}.{}",
                    lines([known, config])
                );
                return failed(Rule::SAME_CONFIG, message);
            }
            None => self.seen.insert(number, config.clone()),
        };
        (number..=number + 1).try_for_each(|later| self.check_step_to(later))
    }

    pub fn latest_in_words(&self) -> String {
        let older = self.seen.len().saturating_sub(CONFIGS_SHOWN).max(1);
        match lines(self.seen.values().skip(older)) {
            none if none.is_empty() => none,
            some => format!("\nThe latest configurations that queries returned:{some}"),
        }
    }

    fn check_step_to(&self, number: u64) -> Checked {
        let (Some(old), Some(new)) = (self.get(number - 1), self.get(number)) else {
            return Ok(());
        };
        let failed =
            |rule, message: String| Err(Box::new(Failure::new(rule, message + &lines([old, new]))));
        let is_timely =
            |call: &&AdminCall| (call.first..=call.last.unwrap_or(number)).contains(&number);
        let changes = || self.calls.iter().filter(is_timely).map(|call| &call.change);
        let change = match changes().find(|change| change.explains(old, new)) {
            Some(Change::Move(..)) => return Ok(()),
            Some(change) => change,
            None if let Some(change) = changes().find(|it| it.is_a_move_within(old, new)) => {
                return failed(Rule::FEWEST_MOVES, format!("{change} moved another shard too."));
            }
            None => {
                let message = format!(
                    "configuration {number} is not what comes of the one before and the call at \
                     that time: {}. Compare the owners, the groups and their servers.",
                    list(changes())
                );
                return failed(Rule::CONFIG_CHANGES, message);
            }
        };
        if !is_even(new) {
            return failed(Rule::EVEN_LOADS, format!("after {change}, the loads are wrong."));
        }
        let moved = Shard::all().filter(|&shard| old.owner(shard) != new.owner(shard)).count();
        let needed = moves_needed(old, &new.groups);
        if moved > needed {
            let message = format!("{change} moved {moved} shards, where {needed} would do.");
            return failed(Rule::FEWEST_MOVES, message);
        }
        Ok(())
    }
}

impl Change {
    /// Whether it takes `old` to `new`, but for how it rebalances.
    fn explains(&self, old: &Config, new: &Config) -> bool {
        let (mut groups, mut owners) = (old.groups.clone(), new.owners);
        match self {
            Change::Join(joining) => groups.extend(joining.clone()),
            Change::Leave(leaving) => groups.retain(|group, _| !leaving.contains(group)),
            Change::Move(shard, group) => {
                owners = old.owners;
                owners[shard.0] = Some(*group);
            }
        }
        // A join that has run explains no later step, though its call may be open still.
        let has_effect = matches!(self, Change::Move(..)) || groups != old.groups;
        has_effect && (&groups, owners) == (&new.groups, new.owners)
    }

    /// Whether it is a move that has taken effect in `new`, where every shard still has an owner.
    fn is_a_move_within(&self, old: &Config, new: &Config) -> bool {
        let has_owner = |shard| new.owner(shard).is_some_and(|it| new.groups.contains_key(&it));
        matches!(self, &Change::Move(shard, group) if new.owner(shard) == Some(group))
            && old.groups == new.groups
            && Shard::all().all(has_owner)
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Change::Join(groups) => write!(f, "join({})", list(groups.keys())),
            Change::Leave(groups) => write!(f, "leave({})", list(groups)),
            Change::Move(shard, group) => write!(f, "move_shard({shard}, {group})"),
        }
    }
}

fn loads(config: &Config, groups: &Groups) -> Vec<usize> {
    let mut loads: Vec<_> = groups.keys().map(|&group| config.shards_of(group).count()).collect();
    loads.sort_unstable();
    loads
}

fn is_even(config: &Config) -> bool {
    let loads = loads(config, &config.groups);
    match loads.first().zip(loads.last()) {
        Some((least, most)) => most - least <= 1 && loads.iter().sum::<usize>() == SHARDS,
        None => config.owners == [None; SHARDS],
    }
}

/// It says how many must move, and so gives away no way to pick them.
fn moves_needed(old: &Config, groups: &Groups) -> usize {
    let Some(least) = SHARDS.checked_div(groups.len()) else { return SHARDS };
    let loads = loads(old, groups);
    let may_keep_one_more = loads.iter().filter(|&&load| load > least).count();
    let kept: usize = loads.iter().map(|&load| load.min(least)).sum();
    SHARDS - kept - may_keep_one_more.min(SHARDS % groups.len())
}

fn lines<'a>(configs: impl IntoIterator<Item = &'a Config>) -> String {
    configs.into_iter().map(|config| format!("\n  {}: {}", config.number, Owners(config))).collect()
}
