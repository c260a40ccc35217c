//! Thousands of short plans with many faults, which build on those that reached a new state.
//!
//! Every node runs the solution. A plan only decides what happens to the nodes, so all that a node
//! sees is legal, and the search needs no model of Raft.
//!
//! | module | job |
//! |---|---|
//! | [`explore`] | runs plan after plan, and keeps the best to build on |
//! | [`generator`] | picks the next steps |
//! | [`coverage`] | says what is new |
//! | [`schedules`] | holds threads up while other inputs come, in a `schedules_*` test |
//! | [`shrink`] | cuts a failing plan down |
//! | [`story`] | tells it in words |
//! | [`plan_runner`] | runs one plan |
//! | [`play`](mod@play) | stops a plan, and lists the steps that a person could take next |
//! | [`versioned`], [`raft`], [`shards`] | what those need to know of each kind of plan, as a [`Searchable`] |

mod config;
mod coverage;
mod explore;
mod generator;
mod plan_runner;
mod play;
mod raft;
mod schedules;
mod shards;
mod shrink;
mod story;
mod totals;
mod versioned;

use labrt::rand::Xoshiro256PlusPlus;
use labtrace::labs::Subject;
use labtrace::{NodeSketch, Playback};

pub(crate) use self::config::SearchConfig;
use self::explore::Explorer;
use self::generator::Generator;
pub(crate) use self::plan_runner::PlanRunner;
use self::play::play_with;
use self::schedules::Races;
use self::shrink::Simplify;
use crate::drive::{RaftStepper, ShardStepper, Stepper, VersionedStepper};
use crate::model::{AnyPlan, Plan, Rule, Setting};
use crate::trace::{Event, Report, TestId};

/// A search that can be run again and again, each time with what it has learnt so far.
pub(crate) trait Search {
    /// Spends one budget. The report is that of the failing plan, or else has the last one's
    /// events.
    fn run(&mut self, runner: &PlanRunner) -> Report;
}

/// A stepper whose plans can be generated, shrunk and told.
trait Searchable: Stepper<Step: Simplify> + Races {
    /// The choices that hold for the whole of one plan, such as which kinds of fault are on.
    type Swarm: Clone + Send + 'static;

    /// How many steps a plan has before those that end it.
    const PLAN_LENGTH: usize;
    /// The same in a search of schedules, where most steps only set a race up.
    const RACING_PLAN_LENGTH: usize;
    /// A plan that is built on keeps no more than this, so that there is room for something new.
    const LONGEST_PREFIX: usize;
    /// About twice as many calls to labrt as a step takes on a correct solution.
    const STEP_WORK: u64;

    /// Picks at random whatever may vary in a plain `setting`.
    fn vary(setting: &mut Setting, rng: &mut Xoshiro256PlusPlus);

    fn draw_swarm(setting: &Setting, rng: &mut Xoshiro256PlusPlus) -> Self::Swarm;

    /// Queues a few steps, or none if what it picked has nothing to act on.
    fn generate(generator: &mut Generator<Self>);

    /// Queues the steps that end a plan.
    fn generate_end(generator: &mut Generator<Self>);

    /// A hash of the cluster's state with its details left out, so that like states count as one.
    fn shape(&self) -> u64;

    /// Tells one step after another from its events, each with a table of the nodes after it.
    ///
    /// `earlier` are the events before the first step.
    fn narrator(
        setting: &Setting,
        earlier: &[Event],
    ) -> impl FnMut(Self::Step, &[Event]) -> (String, Vec<NodeSketch>);
}

/// Begins a search in the name of `test`. With a `wanted` rule, it passes over any other failure.
pub(crate) fn begin_search(
    test: TestId,
    config: SearchConfig,
    seed: u64,
    wanted: Option<Rule>,
) -> Box<dyn Search> {
    match test.part.subject() {
        Subject::VersionedServer | Subject::Lock => {
            Box::new(Explorer::<VersionedStepper>::new(test, config, seed, wanted))
        }
        Subject::Raft | Subject::Kv => {
            Box::new(Explorer::<RaftStepper>::new(test, config, seed, wanted))
        }
        Subject::Controller | Subject::Groups => {
            Box::new(Explorer::<ShardStepper>::new(test, config, seed, wanted))
        }
    }
}

/// Runs a plan that was kept.
pub(crate) fn replay(plan: &Plan, runner: &PlanRunner) -> Report {
    match &plan.0 {
        AnyPlan::Versioned(plan) => runner.replay::<VersionedStepper>(plan),
        AnyPlan::Raft(plan) => runner.replay::<RaftStepper>(plan),
        AnyPlan::Shards(plan) => runner.replay::<ShardStepper>(plan),
    }
}

/// Carries out the first `steps` steps of `plan`, on its own seed alone.
pub(crate) fn play(plan: &Plan, steps: usize, runner: &PlanRunner) -> (Report, Playback) {
    match &plan.0 {
        AnyPlan::Versioned(plan) => play_with::<VersionedStepper>(plan, steps, runner),
        AnyPlan::Raft(plan) => play_with::<RaftStepper>(plan, steps, runner),
        AnyPlan::Shards(plan) => play_with::<ShardStepper>(plan, steps, runner),
    }
}
