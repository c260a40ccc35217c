//! Runs plan after plan, and builds on those that reached a new state.

use std::collections::VecDeque;
use std::sync::Arc;

use labapi::Feature;
use labrt::rand::{IndexedRandom, RngExt, SeedableRng, Xoshiro256PlusPlus};
use parking_lot::Mutex;
use xxhash_rust::xxh3::xxh3_64;

use super::coverage::Coverage;
use super::generator::Generator;
use super::totals::Totals;
use super::{PlanRunner, Search, SearchConfig, Searchable};
use crate::model::{Part, PlanOf, Rule, Step};
use crate::trace::{Failure, Outcome, Report, TestId};

/// After a bulky step, all that is sent or saved may be bulky too.
const STEPS_AFTER_BULK: usize = 15;
const CORPUS_SIZE: usize = 2_000;
/// The share of plans that begin like an earlier one.
const REUSE: f64 = 0.3;
/// A search for one rule may make at least so many calls to labrt.
const WANTED_WORK: u64 = 4_000_000;

pub(super) struct Explorer<T: Searchable> {
    part: Part,
    config: SearchConfig,
    rng: Xoshiro256PlusPlus,
    /// The prefixes of plans that led somewhere new.
    corpus: Vec<(PlanOf<T::Step>, T::Swarm)>,
    /// Shared with the run under way, so that it survives however that ends.
    progress: Arc<Mutex<Progress<T::Step>>>,
    /// If set, a plan that breaks another rule is passed over.
    wanted: Option<Rule>,
}

struct Progress<S> {
    coverage: Coverage,
    steps: Vec<S>,
    /// How many steps had been taken at each new state.
    discoveries: Vec<usize>,
}

impl<T: Searchable> Search for Explorer<T> {
    fn run(&mut self, runner: &PlanRunner) -> Report {
        let offered = match self.offered_features(runner) {
            Ok(offered) => offered,
            Err(plan) => return runner.tell::<T>(&plan),
        };
        let (mut totals, mut postponed, mut work) = (Totals::default(), None, 0);
        loop {
            let (plan, report) = self.run_one(runner, &offered);
            totals.add(plan.steps.len(), &report, self.progress.lock().coverage.states_reached);
            let is_other = |it: &Failure| self.wanted.is_some_and(|rule| !it.rule.stands_for(rule));
            let is_passed_over =
                report.failure().is_some_and(is_other) && !report.has_lost_a_thread();
            if !report.passed() && !is_passed_over && !report.is_postponed() {
                return totals.failure::<T>(plan, report, runner);
            }
            // Faulty code may wait long, or do much, in each plan.
            let is_faulty = self.wanted.is_some() || !runner.options.postponed.is_empty();
            work += if is_faulty {
                report.work.max(T::STEP_WORK * T::PLAN_LENGTH as u64 / 2)
            } else {
                0
            };
            let is_over = totals.searched.steps >= self.config.budget
                || work >= self.config.budget * T::STEP_WORK;
            if self.wanted.is_none() && report.is_postponed() {
                postponed.get_or_insert((plan.clone(), report.clone()));
            }
            match postponed.take_if(|_| is_over) {
                Some((plan, report)) => return totals.failure::<T>(plan, report, runner),
                None if !is_over => {}
                None if self.wanted.is_some() => {
                    return totals.pass(Report { outcome: Outcome::Passed, ..report });
                }
                None => return totals.pass(runner.tell::<T>(&plan)),
            }
        }
    }
}

impl<T: Searchable> Explorer<T> {
    pub fn new(test: TestId, mut config: SearchConfig, seed: u64, wanted: Option<Rule>) -> Self {
        if wanted.is_some() {
            config.budget = (2 * config.budget).max(WANTED_WORK / T::STEP_WORK);
        }
        let progress =
            Progress { coverage: Coverage::new(), steps: Vec::new(), discoveries: Vec::new() };
        // Tests with the same steps must not try the same plans.
        let rng = Xoshiro256PlusPlus::seed_from_u64(seed ^ xxh3_64(test.name.as_bytes()));
        let (corpus, progress) = (Vec::new(), Arc::new(Mutex::new(progress)));
        Self { part: test.part, config, rng, corpus, progress, wanted }
    }

    /// Which of the optional features the solution has, or else a plan that shows why it cannot
    /// run.
    fn offered_features(&self, runner: &PlanRunner) -> Result<Vec<Feature>, PlanOf<T::Step>> {
        let empty = |features: &[Feature]| PlanOf {
            setting: self.config.plain(self.part, features),
            steps: Vec::new(),
        };
        let is_offered = |&feature: &Feature| {
            let (report, _) = runner.try_plan::<T>(&empty(&[feature]));
            !matches!(report.outcome, Outcome::NotAttempted(_))
        };
        let SearchConfig { needs, may_use, .. } = self.config;
        let offered: Vec<_> = may_use.iter().copied().filter(is_offered).collect();
        if needs.is_empty() && offered.is_empty() && !may_use.is_empty() {
            Err(empty(may_use))
        } else {
            Ok(offered)
        }
    }

    fn run_one(&mut self, runner: &PlanRunner, offered: &[Feature]) -> (PlanOf<T::Step>, Report) {
        let (prefix, swarm) = self.prefix(offered);
        let (setting, known) = (prefix.setting.clone(), prefix.steps.len());
        let (own_swarm, rng) = (swarm.clone(), Xoshiro256PlusPlus::from_rng(&mut self.rng));
        let progress = self.progress.clone();
        let report = runner.run_quietly(setting.clone(), move |stepper: &mut T| {
            extend(stepper, prefix, own_swarm, rng, &progress)
        });
        let Progress { steps, discoveries, .. } = &mut *self.progress.lock();
        let plan = PlanOf { setting, steps: std::mem::take(steps) };
        discoveries.retain(|&length| known < length && length <= T::LONGEST_PREFIX);
        if let Some(&length) = std::mem::take(discoveries).choose(&mut self.rng) {
            if self.corpus.len() == CORPUS_SIZE {
                self.corpus.swap_remove(self.rng.random_range(0..CORPUS_SIZE));
            }
            let steps = plan.steps[..length].to_vec();
            self.corpus.push((PlanOf { setting: plan.setting.clone(), steps }, swarm));
        }
        (plan, report)
    }

    /// How the next plan begins: from nothing, or like one from the corpus with a change.
    fn prefix(&mut self, offered: &[Feature]) -> (PlanOf<T::Step>, T::Swarm) {
        let rng = &mut self.rng;
        let Some((mut plan, swarm)) =
            self.corpus.choose(rng).filter(|_| rng.random_bool(REUSE)).cloned()
        else {
            let mut setting = self.config.draw(self.part, offered, rng);
            T::vary(&mut setting, rng);
            let swarm = T::draw_swarm(&setting, rng);
            return (PlanOf { setting, steps: Vec::new() }, swarm);
        };
        let (one, other) =
            (rng.random_range(0..plan.steps.len()), rng.random_range(0..plan.steps.len()));
        match rng.random_range(0..4) {
            0 => _ = plan.steps.remove(one),
            1 => plan.steps.swap(one, other),
            _ => {}
        }
        let swarm = if rng.random_bool(0.5) { T::draw_swarm(&plan.setting, rng) } else { swarm };
        (plan, swarm)
    }
}

/// Carries out `prefix`, and then steps that are generated as the run goes on.
fn extend<T: Searchable>(
    stepper: &mut T,
    prefix: PlanOf<T::Step>,
    mut swarm: T::Swarm,
    mut rng: Xoshiro256PlusPlus,
    progress: &Mutex<Progress<T::Step>>,
) {
    let (setting, mut queue) = (&prefix.setting, VecDeque::from(prefix.steps));
    let mut generate = |stepper: &T, queue: &mut VecDeque<_>, fill: fn(&mut Generator<T>)| {
        let (coverage, swarm, rng) = (&mut progress.lock().coverage, &mut swarm, &mut rng);
        fill(&mut Generator { stepper, setting, coverage, swarm, rng, queue });
    };
    let perform = |stepper: &mut T, step| {
        progress.lock().steps.push(step);
        stepper.perform(step);
    };
    let (mut length, mut limit) = (0, T::PLAN_LENGTH);
    while length < limit {
        let Some(step) = queue.pop_front() else {
            generate(stepper, &mut queue, T::generate);
            continue;
        };
        length += 1;
        perform(stepper, step);
        if step.is_final() {
            return;
        }
        if step.is_bulky() {
            limit = limit.min(length + STEPS_AFTER_BULK);
        }
        let Progress { coverage, discoveries, .. } = &mut *progress.lock();
        if coverage.visit(stepper.shape()) && limit == T::PLAN_LENGTH {
            discoveries.push(length);
        }
    }
    queue.clear();
    generate(stepper, &mut queue, T::generate_end);
    queue.into_iter().for_each(|step| perform(stepper, step));
}
