//! Gives n0 two inputs at once, and tries each place at which its threads can be switched.
//!
//! Few pre-emptions find most races (Musuvathi and Qadeer, CHESS). While a node is watched, its
//! threads run in turn until they wait, so each schedule is a plan with at most two `stall` steps:
//! one holds up a thread that the first input woke, and one a thread that the second woke.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use labapi::NodeId;
use parking_lot::Mutex;

use super::PlanRunner;
use super::raft::shapes::{node_shape, sent_shape};
use super::totals::Totals;
use crate::drive::{RaftStepper, Stepper};
use crate::model::{AnyPlan, Plan, PlanOf, RaftStep, Step};
use crate::trace::{Outcome, Report};

const SUBJECT: NodeId = NodeId(0);
/// A stall that never comes, and only counts.
const NEVER: u8 = u8::MAX;
/// About twice as many calls to labrt as a schedule takes on a correct solution.
const SCHEDULE_WORK: u64 = 1_500;

/// n0 in one role, with several inputs ready. Lines of a plan are parted by `;` here.
#[derive(Debug)]
pub(crate) struct RaceCase {
    /// A plan, from the line after its part on.
    pub opening: &'static str,
    /// Steps. Each is tried before and after each other.
    pub inputs: &'static [&'static str],
}

/// How many schedules a search may try, and where.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScheduleSearch {
    pub race_cases: &'static [RaceCase],
    pub budget: u64,
}

struct Pair {
    opening: PlanOf<RaftStep>,
    inputs: [RaftStep; 2],
    /// What has come of its schedules so far.
    outcomes: Mutex<BTreeSet<u64>>,
}

struct Schedule {
    pair: Arc<Pair>,
    stalls: [u8; 2],
}

/// What a run leaves behind, however it ends.
#[derive(Default)]
struct ScheduleRun {
    steps: Vec<RaftStep>,
    /// How many accesses the second input made, if the first stall came.
    accesses: Option<usize>,
    is_new: bool,
}

impl ScheduleSearch {
    pub fn run(&self, runner: &PlanRunner) -> Report {
        let pairs = match self.pairs(runner) {
            Ok(pairs) => pairs,
            Err(opening) => return runner.tell::<RaftStepper>(&opening),
        };
        let mut with_one: VecDeque<_> =
            pairs.map(|pair| Schedule { pair, stalls: [0, NEVER] }).collect();
        let (mut with_two, mut totals, mut postponed) = (VecDeque::new(), Totals::default(), None);
        let mut work = 0;
        loop {
            let Schedule { pair, stalls } =
                with_one.pop_front().or_else(|| with_two.pop_front()).expect("one is left");
            let (report, ScheduleRun { steps, accesses, is_new }) =
                run_schedule(runner, &pair, stalls);
            let plan = PlanOf { setting: pair.opening.setting.clone(), steps };
            totals.add(plan.steps.len(), &report, totals.searched.states + u64::from(is_new));
            if report.is_postponed() {
                // Faulty code may wait long, or do much, in each schedule.
                work += report.work;
                postponed.get_or_insert((plan.clone(), report));
            } else if !report.passed() {
                return totals.failure::<RaftStepper>(plan, report, runner);
            }
            if let (Some(accesses), [first, NEVER]) = (accesses, stalls) {
                let schedule = |stalls| Schedule { pair: pair.clone(), stalls };
                with_one.extend((first + 1 < NEVER).then(|| schedule([first + 1, NEVER])));
                // To hold either input up before it has done anything only swaps the two.
                let seconds = (1..accesses.min(NEVER.into()) as u8).filter(|_| first > 0);
                with_two.extend(seconds.map(|second| schedule([first, second])));
            }
            let remark = match (with_one.len(), with_two.len()) {
                (0, 0) => "complete up to two pre-emptions".into(),
                _ if totals.searched.plans < self.budget && work < self.budget * SCHEDULE_WORK => {
                    continue;
                }
                (0, left) => format!(
                    "complete for one pre-emption; hit its budget with {left} left that have two"
                ),
                _ => "hit its budget among the schedules with one pre-emption".into(),
            };
            if let Some((plan, report)) = postponed {
                return totals.failure::<RaftStepper>(plan, report, runner);
            }
            let last = runner.tell::<RaftStepper>(&plan);
            return Report { remark: Some(remark), ..totals.pass(last) };
        }
    }

    /// The pairs of each case whose features the solution has, or else an opening that shows why
    /// not.
    fn pairs(
        &self,
        runner: &PlanRunner,
    ) -> Result<impl Iterator<Item = Arc<Pair>>, PlanOf<RaftStep>> {
        let (mut pairs, mut refused) = (Vec::new(), None);
        for RaceCase { opening, inputs } in self.race_cases {
            let (part, seed) = (runner.test.part, runner.options.runtime.seed());
            let text = format!("plan 1; part {part}; seed {seed}; {opening}; {}", inputs.join(";"));
            let Ok(Plan(AnyPlan::Raft(mut opening))) = Plan::parse(&text.replace(';', "\n")) else {
                panic!("this race case is not a plan of lab 2 or 3: {text}");
            };
            let inputs = opening.steps.split_off(opening.steps.len() - inputs.len());
            let (report, _) = runner.try_plan::<RaftStepper>(&opening);
            if matches!(report.outcome, Outcome::NotAttempted(_)) {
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

fn run_schedule(
    runner: &PlanRunner,
    pair: &Arc<Pair>,
    [first, second]: [u8; 2],
) -> (Report, ScheduleRun) {
    let run = Arc::new(Mutex::new(ScheduleRun::default()));
    let (pair, noted) = (pair.clone(), run.clone());
    let setting = pair.opening.setting.clone();
    let report = runner.run_quietly(setting, move |stepper: &mut RaftStepper| {
        let mut sent = 0_u64;
        let mut perform = |stepper: &mut RaftStepper, steps: &[RaftStep]| {
            for &step in steps {
                if step.problem(&stepper.seen.setting).is_none() {
                    noted.lock().steps.push(step);
                    stepper.perform(step);
                    sent = sent.wrapping_add(sent_shape(stepper));
                }
            }
            sent
        };
        let before = perform(stepper, &pair.opening.steps);
        perform(stepper, &[RaftStep::Stall(SUBJECT, first), pair.inputs[0]]);
        let is_held = stepper.stalls.switch_count() > 0;
        perform(stepper, &[RaftStep::Stall(SUBJECT, second), pair.inputs[1]]);
        noted.lock().accesses = is_held.then(|| stepper.stalls.accesses());
        let sent = perform(stepper, &[RaftStep::Resume(SUBJECT)]).wrapping_sub(before);

        // What follows can show a difference only if this schedule has made one.
        if pair.outcomes.lock().insert(sent ^ node_shape(stepper, SUBJECT)) {
            noted.lock().is_new = true;
            let everyone = stepper.seen.setting.everyone();
            perform(stepper, &[RaftStep::Audit(SUBJECT), RaftStep::Talk(everyone, None)]);
            perform(stepper, &[RaftStep::End(everyone)]);
        }
    });
    (report, std::mem::take(&mut *run.lock()))
}
