//! Runs plan after plan, and builds on those that reached a new state.

use std::collections::VecDeque;
use std::sync::Arc;

use labapi::Feature;
use labrt::rand::{IndexedRandom, RngExt, SeedableRng, Xoshiro256PlusPlus};
use parking_lot::Mutex;
use xxhash_rust::xxh3::xxh3_64;

use super::coverage::Coverage;
use super::generator::Generator;
use super::schedules::Schedules;
use super::totals::Totals;
use super::{PlanRunner, Search, SearchConfig, Searchable};
use crate::model::{Part, PlanOf, Rule, Step};
use crate::sim::Gap;
use crate::trace::{Failure, Outcome, Report, TestId};

/// After a bulky step, all that is sent or saved may be bulky too.
const STEPS_AFTER_BULK: usize = 15;
/// A plan ends if so many strategies in a row have nothing to act on.
const MOST_IDLE_DRAWS: usize = 200;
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
    progress: Arc<Mutex<Progress<T>>>,
    /// If set, a plan that breaks another rule is passed over.
    wanted: Option<Rule>,
}

struct Progress<T: Searchable> {
    coverage: Coverage,
    /// `None` unless it is a search of schedules.
    schedules: Option<Schedules<T>>,
    steps: Vec<T::Step>,
    /// How many steps had been taken at each new state.
    discoveries: Vec<usize>,
}

impl<T: Searchable> Progress<T> {
    /// What the search counts as new: shapes of state, or else pairs of a gap and an input.
    fn states(&self) -> u64 {
        self.schedules.as_ref().map_or(self.coverage.states_reached, Schedules::pairs_tried)
    }

    /// Says whether to hold a thread up at `gap`. If so, the step under way gets a stall before it.
    fn pick(&mut self, gap: Gap, skipped: u8) -> bool {
        let Some(server) = self.schedules.as_mut().and_then(|it| it.pick(gap)) else {
            return false;
        };
        self.steps.insert(self.steps.len() - 1, T::stall(server, skipped));
        true
    }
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
            totals.add(plan.steps.len(), &report, self.progress.lock().states());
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
        // Tests with the same steps must not try the same plans.
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed ^ xxh3_64(test.name.as_bytes()));
        let schedules = config.races.then(|| Schedules::new(SeedableRng::from_rng(&mut rng)));
        let (coverage, steps, discoveries) = (Coverage::new(), Vec::new(), Vec::new());
        let progress = Progress { coverage, schedules, steps, discoveries };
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
    progress: &Arc<Mutex<Progress<T>>>,
) {
    let (setting, mut queue) = (&prefix.setting, VecDeque::from(prefix.steps));
    let mut full_length = T::PLAN_LENGTH;
    if let Some(schedules) = &mut progress.lock().schedules {
        full_length = T::RACING_PLAN_LENGTH;
        schedules.begin_plan(setting);
    }
    let picker = progress.clone();
    stepper.stalls().pick_with(move |gap, skipped| picker.lock().pick(gap, skipped));
    type Fill<T> = fn(&mut Generator<T>, Option<&mut Schedules<T>>);
    let mut generate = |stepper: &T, queue: &mut VecDeque<_>, fill: Fill<T>| {
        let Progress { coverage, schedules, .. } = &mut *progress.lock();
        let (swarm, rng) = (&mut swarm, &mut rng);
        fill(&mut Generator { stepper, setting, coverage, swarm, rng, queue }, schedules.as_mut());
    };
    let is_racing = || progress.lock().schedules.as_ref().is_some_and(Schedules::is_racing);
    let perform = |stepper: &mut T, step| {
        progress.lock().steps.push(step);
        if is_racing() {
            stepper.stalls().recount();
        }
        stepper.perform(step);
        progress.lock().steps.len()
    };
    let (mut length, mut limit, mut idle_draws) = (0, full_length, 0);
    while length < limit || is_racing() {
        let Some(step) = queue.pop_front() else {
            // Nothing is left to do once every node has been killed.
            idle_draws += 1;
            if idle_draws > MOST_IDLE_DRAWS {
                break;
            }
            generate(stepper, &mut queue, |generator, schedules| match schedules {
                Some(schedules) => schedules.generate(generator),
                None => T::generate(generator),
            });
            continue;
        };
        (length, idle_draws) = (perform(stepper, step), 0);
        if step.is_final() {
            return;
        }
        if step.is_bulky() {
            limit = limit.min(length + STEPS_AFTER_BULK);
        }
        if is_racing() {
            generate(stepper, &mut queue, |generator, schedules| {
                schedules.into_iter().for_each(|it| it.give_another_input(generator))
            });
            continue;
        }
        let Progress { coverage, discoveries, .. } = &mut *progress.lock();
        if coverage.visit(stepper.shape()) && limit == full_length {
            discoveries.push(length);
        }
    }
    queue.clear();
    generate(stepper, &mut queue, |generator, _| T::generate_end(generator));
    queue.into_iter().for_each(|step| _ = perform(stepper, step));
}
