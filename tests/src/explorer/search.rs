//! Runs plan after plan, and builds on those that reached a new state.

use std::sync::Arc;

use labapi::Feature;
use labrt::rand::{IndexedRandom, RngExt, SeedableRng, Xoshiro256PlusPlus};
use parking_lot::Mutex;

use super::author::{Author, Mood};
use super::coverage::Coverage;
use super::plan::{Plan, Step};
use super::sharded::{Realm, ShardAuthor, ShardStep};
use super::stage::{Arena, Stage};
use super::tally::Tally;
use super::terrain::Terrain;
use super::world::World;
use crate::{Failure, Options, Outcome, Report, Rule, Scenario, Solution};

/// How many steps a plan has before those that end it.
const PLAN_LENGTH: usize = 100;
/// A plan that is built on keeps no more than this, so that there is room for something new.
const LONGEST_OPENING: usize = 70;
/// The same two in lab 4, where far more happens in a step.
const SHARDED_LENGTH: usize = 30;
const SHARDED_OPENING: usize = 20;
/// After a bulky step, all that is sent or saved may be bulky too.
const STEPS_AFTER_BULK: usize = 15;
const CORPUS_SIZE: usize = 2_000;
/// The share of plans that begin like an earlier one.
const REUSE: f64 = 0.3;

pub(crate) struct Search {
    scenario: Scenario,
    terrain: Terrain,
    rng: Xoshiro256PlusPlus,
    /// The openings of plans that led somewhere new.
    corpus: Vec<(Plan, Mood)>,
    /// Shared with the run under way, so that it survives however that ends.
    journal: Arc<Mutex<Journal>>,
    /// If set, a plan that breaks another rule is passed over.
    wanted: Option<Rule>,
}

struct Journal {
    coverage: Coverage,
    steps: Vec<Step>,
    /// How many steps had been taken at each new state.
    discoveries: Vec<usize>,
}

impl Search {
    pub fn new(scenario: Scenario, terrain: Terrain, seed: u64) -> Self {
        let journal =
            Journal { coverage: Coverage::new(), steps: Vec::new(), discoveries: Vec::new() };
        // Tests with the same steps must not try the same plans.
        let rng = Xoshiro256PlusPlus::seed_from_u64(
            seed ^ xxhash_rust::xxh3::xxh3_64(scenario.name().as_bytes()),
        );
        Self {
            scenario,
            terrain,
            rng,
            corpus: Vec::new(),
            journal: Arc::new(Mutex::new(journal)),
            wanted: None,
        }
    }

    /// A longer search, for a plan that breaks `rule` and no other.
    pub fn for_rule(self, rule: Rule) -> Self {
        let terrain = Terrain { budget: self.terrain.budget.max(15_000) * 2, ..self.terrain };
        Self { terrain, wanted: Some(rule), ..self }
    }

    /// Spends one budget. The report is that of the failing plan, or else has the last one's events.
    pub fn run(&mut self, solution: &Solution, options: &Options) -> Report {
        let stage =
            Stage { scenario: self.scenario, solution: solution.clone(), options: options.clone() };
        let offered = match self.offered_features(&stage) {
            Ok(offered) => offered,
            Err(plan) => return stage.tell(&plan),
        };
        let mut tally = Tally::default();
        loop {
            let (plan, report) = self.run_one(&stage, &offered);
            tally.add(&plan, &report, self.journal.lock().coverage.states_reached);
            let is_other = |it: &Failure| self.wanted.is_some_and(|rule| !it.rule.is_akin_to(rule));
            if report.failure().is_some_and(is_other) && !report.has_lost_a_thread() {
                // It may have waited long, to no purpose.
                tally.searched.steps += 10 * PLAN_LENGTH as u64;
            } else if !report.passed() {
                return tally.failure(plan, report, &stage);
            }
            if tally.searched.steps >= self.terrain.budget {
                let passed_over = || Report { outcome: Outcome::Passed, ..report };
                return tally.pass(if self.wanted.is_some() {
                    passed_over()
                } else {
                    stage.tell(&plan)
                });
            }
        }
    }

    /// Which of the optional features the solution has, or else a plan that shows why it cannot run.
    fn offered_features(&self, stage: &Stage) -> Result<Vec<Feature>, Plan> {
        let empty = |features: &[Feature]| Plan {
            setting: self.terrain.plain(self.scenario.part(), features),
            steps: Vec::new(),
        };
        let is_offered = |&feature: &Feature| {
            let (report, _) = stage.rehearse(&empty(&[feature]));
            !matches!(report.outcome, Outcome::NotAttempted(_))
        };
        let Terrain { needs, may_use, .. } = self.terrain;
        let offered: Vec<_> = may_use.iter().copied().filter(is_offered).collect();
        if needs.is_empty() && offered.is_empty() && !may_use.is_empty() {
            Err(empty(may_use))
        } else {
            Ok(offered)
        }
    }

    fn run_one(&mut self, stage: &Stage, offered: &[Feature]) -> (Plan, Report) {
        let (Plan { setting, steps: opening }, mood) = self.opening(offered);
        let (inclination, rng) = (mood.clone(), Xoshiro256PlusPlus::from_rng(&mut self.rng));
        let (journal, known) = (self.journal.clone(), opening.len());
        let report = stage.run_quietly(setting.clone(), move |arena| match arena {
            Arena::Raft(world) => {
                improvise(world, opening, Author::new(inclination, rng), &journal)
            }
            Arena::Shards(realm) => {
                improvise_sharded(realm, opening, ShardAuthor::new(rng), &journal)
            }
        });
        let Journal { steps, discoveries, .. } = &mut *self.journal.lock();
        let plan = Plan { setting, steps: std::mem::take(steps) };
        discoveries.retain(|&length| known < length && length <= LONGEST_OPENING);
        if let Some(&length) = std::mem::take(discoveries).choose(&mut self.rng) {
            if self.corpus.len() == CORPUS_SIZE {
                self.corpus.swap_remove(self.rng.random_range(0..CORPUS_SIZE));
            }
            let steps = plan.steps[..length].to_vec();
            self.corpus.push((Plan { setting: plan.setting.clone(), steps }, mood));
        }
        (plan, report)
    }

    /// How the next plan begins: from nothing, or like one from the corpus with a change.
    fn opening(&mut self, offered: &[Feature]) -> (Plan, Mood) {
        let rng = &mut self.rng;
        let Some((mut plan, mood)) =
            self.corpus.choose(rng).filter(|_| rng.random_bool(REUSE)).cloned()
        else {
            let setting = self.terrain.draw(self.scenario.part(), offered, rng);
            let mood = Mood::draw(&setting, rng);
            return (Plan { setting, steps: Vec::new() }, mood);
        };
        let (one, other) =
            (rng.random_range(0..plan.steps.len()), rng.random_range(0..plan.steps.len()));
        match rng.random_range(0..4) {
            0 => _ = plan.steps.remove(one),
            1 => plan.steps.swap(one, other),
            _ => {}
        }
        let mood = if rng.random_bool(0.5) { Mood::draw(&plan.setting, rng) } else { mood };
        (plan, mood)
    }
}

/// Carries out `opening`, and then what `author` comes up with.
fn improvise(world: &mut World, opening: Vec<Step>, mut author: Author, journal: &Mutex<Journal>) {
    let perform = |world: &mut World, step| {
        journal.lock().steps.push(step);
        world.perform(step);
    };
    let mut opening = opening.into_iter();
    let (mut length, mut limit) = (0, PLAN_LENGTH);
    while length < limit {
        length += 1;
        let step =
            opening.next().unwrap_or_else(|| author.next_step(world, &mut journal.lock().coverage));
        perform(world, step);
        if step.is_final() {
            return;
        }
        if step.is_bulky() {
            limit = limit.min(length + STEPS_AFTER_BULK);
        }
        let Journal { coverage, discoveries, .. } = &mut *journal.lock();
        if coverage.visit(world) && limit == PLAN_LENGTH {
            discoveries.push(length);
        }
    }
    let last_steps = author.last_steps(world, &mut journal.lock().coverage);
    last_steps.into_iter().for_each(|step| perform(world, step));
}

/// The same in lab 4.
fn improvise_sharded(
    realm: &mut Realm,
    opening: Vec<Step>,
    mut author: ShardAuthor,
    journal: &Mutex<Journal>,
) {
    let mut opening = opening.into_iter();
    for length in 1..=SHARDED_LENGTH {
        let step = match opening.next() {
            Some(Step::Shards(step)) => step,
            _ if length == SHARDED_LENGTH => ShardStep::End,
            _ => author.next_step(realm),
        };
        journal.lock().steps.push(Step::Shards(step));
        realm.perform(step);
        let shape = realm.shape();
        let Journal { coverage, discoveries, .. } = &mut *journal.lock();
        if coverage.visit_shape(shape) && length <= SHARDED_OPENING {
            discoveries.push(length);
        }
    }
}
