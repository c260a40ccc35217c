//! Cuts a failing plan down, for as long as it still breaks the same rule.

use super::{PlanRunner, Searchable};
use crate::model::{Past, PlanOf, Rule, Service, Setting, Step};
use crate::sim::Stalls;
use crate::trace::Failure;

/// How many calls to labrt all the attempts may make between them. That bounds their processor time
/// however slow a solution's runs are, and is the same on any machine.
const BUDGET: u64 = 4_000_000;
/// What starting a run costs, in such calls.
const START_COST: u64 = 1_000;
/// On so many other seeds is a plan tried without a detail that it may need only by chance.
const OTHER_SEEDS: u64 = 6;
/// Trying every pair of steps is too slow for a plan longer than this.
const PAIRS_UP_TO: usize = 30;

/// The ways to make a simpler plan that depend on its kind of step.
pub(super) trait Simplify: Step {
    /// Steps that may do as well as this one, and are easier to follow.
    fn plainer_steps(self, setting: &Setting) -> Vec<Self>;

    /// One broad step that may do the work of two narrow ones.
    fn merged(_pair: [Self; 2], _setting: &Setting) -> Option<Self> {
        None
    }

    fn with_fewer_nodes(_plan: &PlanOf<Self>) -> Vec<PlanOf<Self>> {
        Vec::new()
    }

    /// The same plan with its nodes numbered as a reader would expect.
    fn renumbered(plan: &PlanOf<Self>) -> PlanOf<Self> {
        plan.clone()
    }

    /// If it is a stall, how many accesses it lets pass.
    fn stall_count(&mut self) -> Option<&mut u8>;
}

/// The same plan with one stall at a time coming sooner or later.
pub(super) fn with_shifted_stalls<S: Simplify>(plan: &PlanOf<S>) -> Vec<PlanOf<S>> {
    let counts = plan.steps.iter().enumerate().filter_map(|(position, &(mut step))| {
        Some((position, *step.stall_count().filter(|count| **count != Stalls::OPEN)?))
    });
    let shifted = counts.take(4).flat_map(|(position, count)| {
        (count.saturating_sub(8)..=count.saturating_add(16)).map(move |count| {
            let mut plan = plan.clone();
            plan.steps[position].stall_count().into_iter().for_each(|it| *it = count);
            plan
        })
    });
    shifted.collect()
}

pub(super) fn shrink<T: Searchable>(
    plan: PlanOf<T::Step>,
    failure: &Failure,
    runner: &PlanRunner,
) -> PlanOf<T::Step> {
    // A story matters less if the line with the mistake is known.
    let (rule, budget) =
        (failure.rule, if failure.mistake.is_some() { BUDGET / 10 } else { BUDGET });
    let mut shrinker = Shrinker::<T> { runner, rule, best: plan.clone(), budget, seeds: 1 };
    if !shrinker.attempt(plan) {
        return shrinker.best;
    }
    // A plan that fails by luck would not survive an edit, so one that needs none must stay so.
    shrinker.seeds = 3;
    if !shrinker.attempt(shrinker.best.clone()) {
        shrinker.seeds = 1;
    }
    while shrinker.drop_runs()
        | shrinker.simplify(smaller_settings)
        | shrinker.simplify(with_a_plainer_step)
        || shrinker.simplify(without_a_pair)
        || shrinker.simplify(with_a_pair_merged)
        || (shrinker.seeds == 1 && shrinker.simplify(smaller_on_other_seeds))
    {}
    shrinker.attempt(Simplify::renumbered(&shrinker.best));
    shrinker.best
}

/// Makes plans that may be simpler than a given one.
type Simplifier<S> = fn(&PlanOf<S>) -> Vec<PlanOf<S>>;

struct Shrinker<'a, T: Searchable> {
    runner: &'a PlanRunner,
    rule: Rule,
    best: PlanOf<T::Step>,
    budget: u64,
    /// On how many seeds, from its own, a plan must fail.
    seeds: u64,
}

impl<T: Searchable> Shrinker<'_, T> {
    /// Takes `plan` for the best, up to the step at which it fails, if it does.
    fn attempt(&mut self, mut plan: PlanOf<T::Step>) -> bool {
        if !plan.is_valid() {
            return false;
        }
        let mut length = 0;
        for offset in 0..self.seeds {
            if self.budget == 0 {
                return false;
            }
            let (report, begun) = self.runner.try_plan::<T>(&plan.with_other_seed(offset));
            let cost = START_COST + report.work;
            self.budget =
                if report.has_lost_a_thread() { 0 } else { self.budget.saturating_sub(cost) };
            if report.failure().is_none_or(|failure| failure.rule != self.rule) {
                return false;
            }
            length = length.max(begun);
        }
        plan.steps.truncate(length);
        self.best = plan;
        true
    }

    /// Deletes runs of steps, the longest first, and says whether any went.
    fn drop_runs(&mut self) -> bool {
        let before = self.best.steps.len();
        let halves = std::iter::successors(Some(before / 2), |&size| Some(size / 2));
        for size in halves.take_while(|&size| size > 3).chain([3, 2, 1]) {
            // From the end, since later steps depend on earlier ones.
            let mut end = self.best.steps.len();
            while end > 0 {
                let (start, mut plan) = (end.saturating_sub(size), self.best.clone());
                plan.steps.drain(start..end);
                self.attempt(plan);
                end = start.min(self.best.steps.len());
            }
        }
        self.best.steps.len() < before
    }

    /// Takes each of the `variants` that still fails, and says whether there was one.
    fn simplify(&mut self, variants: Simplifier<T::Step>) -> bool {
        let (mut tried, mut has_shrunk) = (0, false);
        loop {
            let mut rest = variants(&self.best).into_iter().skip(tried);
            let Some(misses) = rest.position(|plan| self.attempt(plan)) else { return has_shrunk };
            (tried, has_shrunk) = (tried + misses, true);
        }
    }
}

/// Two steps may undo each other, so that neither can go alone.
fn without_a_pair<S: Step>(plan: &PlanOf<S>) -> Vec<PlanOf<S>> {
    let length = Some(plan.steps.len()).filter(|&length| length <= PAIRS_UP_TO).unwrap_or(0);
    let without = |(later, earlier)| {
        let mut plan = plan.clone();
        plan.steps.remove(later);
        plan.steps.remove(earlier);
        plan
    };
    (0..length)
        .flat_map(|later| (0..later).map(move |earlier| (later, earlier)))
        .map(without)
        .collect()
}

fn smaller_settings<S: Simplify>(plan: &PlanOf<S>) -> Vec<PlanOf<S>> {
    let setting = &plan.setting;
    let service = match setting.service {
        Service::Tally { .. } => Service::Tally { snapshot_every: None },
        Service::Kv { .. } => Service::Kv { max_raft_state: None },
        Service::Shards { .. } => Service::Shards { max_raft_state: None },
    };
    let mut settings = vec![
        Setting { past: Past::Nothing, ..setting.clone() },
        Setting { service, ..setting.clone() },
    ];
    for feature in &setting.features {
        let features = setting.features.iter().copied().filter(|other| other != feature).collect();
        settings.push(Setting { features, ..setting.clone() });
    }
    let smaller = settings.into_iter().filter(|other| other != setting);
    let plans = smaller.map(|setting| PlanOf { setting, steps: plan.steps.clone() });
    plans.chain(S::with_fewer_nodes(plan)).collect()
}

/// A plan that fails by luck keeps steps and settings that do nothing but shift its random numbers.
fn smaller_on_other_seeds<S: Simplify>(plan: &PlanOf<S>) -> Vec<PlanOf<S>> {
    let without = |position| {
        let mut plan = plan.clone();
        plan.steps.remove(position);
        plan
    };
    let shorter = (0..plan.steps.len()).filter(|_| plan.steps.len() <= PAIRS_UP_TO).map(without);
    let on_other_seeds =
        |plan: PlanOf<S>| (1..=OTHER_SEEDS).map(move |it| plan.with_other_seed(it));
    smaller_settings(plan).into_iter().chain(shorter).flat_map(on_other_seeds).collect()
}

fn with_a_plainer_step<S: Simplify>(plan: &PlanOf<S>) -> Vec<PlanOf<S>> {
    let mut plans = Vec::new();
    for (position, &step) in plan.steps.iter().enumerate() {
        for other in step.plainer_steps(&plan.setting).into_iter().filter(|&it| it != step) {
            plans.push_mut(plan.clone()).steps[position] = other;
        }
    }
    plans
}

fn with_a_pair_merged<S: Simplify>(plan: &PlanOf<S>) -> Vec<PlanOf<S>> {
    let mut plans = Vec::new();
    for (position, pair) in plan.steps.windows(2).enumerate() {
        if let Some(merged) = S::merged([pair[0], pair[1]], &plan.setting) {
            plans.push_mut(plan.clone()).steps.splice(position..position + 2, [merged]);
        }
    }
    plans
}
