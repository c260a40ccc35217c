//! Gives n0 two inputs at once, and tries each place at which its threads can be switched.
//!
//! Few pre-emptions find most races (Musuvathi and Qadeer, CHESS). While a node is watched, its
//! threads run in turn until they wait, so each schedule is a plan with at most two `stall` steps:
//! one holds up a thread that the first input woke, and one a thread that the second woke.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use labapi::NodeId;
use parking_lot::Mutex;

use super::coverage::{news_shape, node_shape};
use super::plan::{Plan, Step};
use super::stage::{Arena, Stage};
use super::tally::Tally;
use super::world::World;
use crate::{Outcome, Report};

const SUBJECT: NodeId = NodeId(0);
/// A stall that never comes, and only counts.
const NEVER: u8 = u8::MAX;

/// n0 in one role, with several inputs ready. Lines of a plan are parted by `;` here.
#[derive(Debug)]
pub(crate) struct Meeting {
    /// A plan, from the line after its part on.
    pub opening: &'static str,
    /// Steps. Each is tried before and after each other.
    pub inputs: &'static [&'static str],
}

/// How many schedules a search may try, and where.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Agenda {
    pub meetings: &'static [Meeting],
    pub budget: u64,
}

struct Pair {
    opening: Plan,
    inputs: [Step; 2],
    /// What has come of its schedules so far.
    outcomes: Mutex<BTreeSet<u64>>,
}

struct Schedule {
    pair: Arc<Pair>,
    stalls: [u8; 2],
}

/// What a run leaves behind, however it ends.
#[derive(Default)]
struct Minutes {
    steps: Vec<Step>,
    /// How many accesses the second input made, if the first stall came.
    accesses: Option<usize>,
    is_new: bool,
}

impl Agenda {
    pub fn run(&self, stage: &Stage) -> Report {
        let pairs = match self.pairs(stage) {
            Ok(pairs) => pairs,
            Err(opening) => return stage.tell(&opening),
        };
        let mut with_one: VecDeque<_> =
            pairs.map(|pair| Schedule { pair, stalls: [0, NEVER] }).collect();
        let (mut with_two, mut tally) = (VecDeque::new(), Tally::default());
        loop {
            let Schedule { pair, stalls } =
                with_one.pop_front().or_else(|| with_two.pop_front()).expect("one is left");
            let (report, Minutes { steps, accesses, is_new }) = hold(stage, &pair, stalls);
            let plan = Plan { setting: pair.opening.setting.clone(), steps };
            tally.add(&plan, &report, tally.searched.states + u64::from(is_new));
            if !report.passed() {
                return tally.failure(plan, report, stage);
            }
            if let (Some(accesses), [first, NEVER]) = (accesses, stalls) {
                with_one.extend(
                    (first + 1 < NEVER)
                        .then(|| Schedule { pair: pair.clone(), stalls: [first + 1, NEVER] }),
                );
                // To hold either input up before it has done anything only swaps the two.
                let seconds = (1..accesses.min(NEVER.into()) as u8).filter(|_| first > 0);
                with_two.extend(
                    seconds.map(|second| Schedule { pair: pair.clone(), stalls: [first, second] }),
                );
            }
            let remark = match (with_one.len(), with_two.len()) {
                (0, 0) => "complete up to two pre-emptions".into(),
                _ if tally.searched.plans < self.budget => continue,
                (0, left) => format!(
                    "complete for one pre-emption; hit its budget with {left} left that have two"
                ),
                _ => "hit its budget among the schedules with one pre-emption".into(),
            };
            return Report { remark: Some(remark), ..tally.pass(stage.tell(&plan)) };
        }
    }

    /// The pairs of each meeting whose features the solution has, or else an opening that shows why not.
    fn pairs(&self, stage: &Stage) -> Result<impl Iterator<Item = Arc<Pair>>, Plan> {
        let (mut pairs, mut refused) = (Vec::new(), None);
        for Meeting { opening, inputs } in self.meetings {
            let (part, seed) = (stage.scenario.part(), stage.options.runtime.seed());
            let text = format!("plan 1; part {part}; seed {seed}; {opening}; {}", inputs.join(";"));
            let mut opening = Plan::parse(&text.replace(';', "\n")).expect("a meeting is a plan");
            let inputs = opening.steps.split_off(opening.steps.len() - inputs.len());
            if matches!(stage.rehearse(&opening).0.outcome, Outcome::NotAttempted(_)) {
                refused.get_or_insert(opening);
                continue;
            }
            let mut orders = Vec::new();
            for (position, &one) in inputs.iter().enumerate() {
                orders.extend(
                    inputs[..position].iter().flat_map(|&other| [[one, other], [other, one]]),
                );
            }
            for (position, &inputs) in orders.iter().enumerate() {
                let pair = || {
                    Arc::new(Pair { opening: opening.clone(), inputs, outcomes: Mutex::default() })
                };
                pairs.extend((!orders[..position].contains(&inputs)).then(pair));
            }
        }
        refused.filter(|_| pairs.is_empty()).map_or(Ok(pairs.into_iter()), Err)
    }
}

fn hold(stage: &Stage, pair: &Arc<Pair>, [first, second]: [u8; 2]) -> (Report, Minutes) {
    let minutes = Arc::new(Mutex::new(Minutes::default()));
    let (pair, noted) = (pair.clone(), minutes.clone());
    let report = stage.run_quietly(pair.opening.setting.clone(), move |arena| {
        let Arena::Raft(world) = arena else { unreachable!("lab 4 has no search of schedules") };
        let perform = |world: &mut World, steps: &[Step]| {
            let mut news = 0_u64;
            for &step in steps {
                if world.setting.objection_to(step).is_none() {
                    noted.lock().steps.push(step);
                    world.perform(step);
                    news = news.wrapping_add(news_shape(world));
                }
            }
            news
        };
        perform(world, &pair.opening.steps);
        let mut news = perform(world, &[Step::Stall(SUBJECT, first), pair.inputs[0]]);
        let is_held = world.stalls.switch_count() > 0;
        news = news.wrapping_add(perform(world, &[Step::Stall(SUBJECT, second), pair.inputs[1]]));
        noted.lock().accesses = is_held.then(|| world.stalls.accesses());
        news = news.wrapping_add(perform(world, &[Step::Resume(SUBJECT)]));

        // What follows can show a difference only if this schedule has made one.
        if pair.outcomes.lock().insert(news ^ node_shape(world, SUBJECT)) {
            noted.lock().is_new = true;
            let everyone = world.setting.everyone();
            perform(
                world,
                &[Step::Audit(SUBJECT), Step::Talk(everyone, None), Step::End(everyone)],
            );
        }
    });
    (report, std::mem::take(&mut *minutes.lock()))
}
