//! Turns the plans of a search into races: one thread is held up while its node gets another input.
//!
//! Few pre-emptions find most races (Musuvathi and Qadeer, CHESS). Each run of steps that the
//! generator picks goes ahead with one server watched. When a thread of that server comes to a
//! [`Gap`] that has had less than its share of races, it is held up there. The server then gets the
//! input that has been tried least at that gap, and at times a second thread is held up in that.
//! So gaps come from the solution's code, and inputs from the states that the search reaches.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use labrt::harness::Place;
use labrt::rand::{RngExt, SliceRandom, Xoshiro256PlusPlus};

use super::Searchable;
use super::generator::Generator;
use super::shrink::Simplify;
use crate::drive::Stepper;
use crate::model::{Setting, Step};
use crate::sim::{Gap, Stalls};

/// How many races fall due in each step, over all gaps.
const RACES_PER_STEP: f64 = 0.08;
/// The gaps share those as if their weights added up to at least this. Code with few gaps needs few
/// races, and the steps are better spent on reaching the rare ones.
const LEAST_TOTAL_WEIGHT: f64 = 200.0;

/// What the search of schedules needs to know of one kind of plan.
pub(super) trait Races: Stepper {
    type Server: Copy + Send;

    fn stall(server: Self::Server, skipped: u8) -> Self::Step;

    fn resume(server: Self::Server) -> Self::Step;

    /// A server that is likely to be busy during the steps that are queued.
    fn subject(generator: &mut Generator<Self>) -> Option<Self::Server>
    where
        Self: Searchable;

    /// What could happen to `server` now.
    fn inputs(generator: &mut Generator<Self>, server: Self::Server) -> Vec<Input<Self::Step>>
    where
        Self: Searchable;

    /// Queues the steps that show what has come of a race, if any are needed.
    fn follow_up(generator: &mut Generator<Self>, server: Self::Server)
    where
        Self: Searchable;
}

/// A few steps, and a hash that is the same for all inputs of their kind.
pub(super) type Input<S> = (u64, Vec<S>);

/// The races that a search has tried, and the one that is under way.
pub(super) struct Schedules<T: Races> {
    rng: Xoshiro256PlusPlus,
    /// How often a thread was held up at each gap.
    holds: BTreeMap<Gap, u32>,
    /// The sum of those gaps' weights.
    total_weight: f64,
    steps: u64,
    /// How often each kind of input has come while a thread was held up at each gap.
    pairs: BTreeMap<(Gap, u64), u32>,
    /// The lines that each kind of input has brought a thread to, between two locks.
    reached: BTreeSet<(u64, Place)>,
    /// The weight of a gap in Raft, as a share of one in a service.
    weight_of_raft: f64,
    race: Option<(T::Server, Stage)>,
    /// The rest of the steps that the race has interrupted.
    put_off: VecDeque<T::Step>,
}

#[derive(Clone, Copy)]
enum Stage {
    Watching,
    /// A thread has just been held up.
    Held(Gap),
    /// Another input is under way, which is of this kind. Its thread may be held up too.
    Racing {
        kind: u64,
        may_hold: bool,
    },
}

impl<T: Searchable> Schedules<T> {
    pub fn new(rng: Xoshiro256PlusPlus) -> Self {
        let (holds, pairs, reached, put_off) = Default::default();
        Self {
            rng,
            holds,
            total_weight: 0.0,
            steps: 0,
            pairs,
            reached,
            weight_of_raft: 1.0,
            race: None,
            put_off,
        }
    }

    pub fn pairs_tried(&self) -> u64 {
        self.pairs.len() as u64
    }

    pub fn begin_plan(&mut self, setting: &Setting) {
        (self.race, self.put_off) = Default::default();
        // An earlier part has searched the gaps in Raft, but for those of the plan's own features.
        self.weight_of_raft = match setting.part.is_about_raft() {
            true => 1.0,
            false if setting.is_sharded() => 0.0,
            false if setting.features.is_empty() => 0.05,
            false => 1.0,
        };
    }

    pub fn is_racing(&self) -> bool {
        self.race.is_some()
    }

    /// Queues the next run of steps with a server watched, or else the step that ends the last.
    pub fn generate(&mut self, generator: &mut Generator<T>) {
        if let Some((server, stage)) = self.race.take() {
            generator.push(T::resume(server));
            if !matches!(stage, Stage::Watching) {
                T::follow_up(generator, server);
            }
            return generator.queue.append(&mut self.put_off);
        }
        T::generate(generator);
        generator.queue.retain_mut(|step| step.stall_count().is_none());
        let goes_on = !generator.queue.iter().any(|step| step.is_final());
        if goes_on
            && !generator.queue.is_empty()
            && let Some(server) = T::subject(generator)
        {
            // Or the first steps would take most races, and those that build on them few.
            let start = self.rng.random_range(0..generator.queue.len());
            let start = if self.rng.random_bool(0.2) { start } else { 0 };
            generator.queue.insert(start, T::stall(server, Stalls::OPEN));
            self.race = Some((server, Stage::Watching));
        }
    }

    /// The server whose thread is to be held up at `gap`, if it is.
    pub fn pick(&mut self, gap: Gap) -> Option<T::Server> {
        let (server, stage) = self.race?;
        let stage = match stage {
            Stage::Watching => self.is_due(gap).then_some(Stage::Held(gap))?,
            Stage::Racing { kind, may_hold } if is_between_locks(gap) => {
                self.reached.insert((kind, gap.before));
                let holds = may_hold && self.rng.random_bool(0.6);
                holds.then_some(Stage::Racing { kind, may_hold: false })?
            }
            _ => return None,
        };
        self.race = Some((server, stage));
        Some(server)
    }

    /// If the last step has held a thread up, puts another input before the queued steps.
    pub fn give_another_input(&mut self, generator: &mut Generator<T>) {
        self.steps += 1;
        let Some((server, Stage::Held(gap))) = self.race else { return };
        self.put_off = std::mem::take(generator.queue);
        let mut inputs = T::inputs(generator, server);
        inputs.shuffle(&mut self.rng);
        // Two threads are likeliest to get in each other's way in the same lines, and most
        // of all in lines that unlock twice in a row.
        let is_earlier = |it: &Gap| Some(it.before) == gap.after && is_between_locks(*it);
        let rate = if self.holds.keys().any(is_earlier) { 0.8 } else { 0.25 };
        let may_hold = is_between_locks(gap) && self.rng.random_bool(rate);
        let is_elsewhere = |kind| may_hold && !self.reached.contains(&(kind, gap.before));
        // One of many steps changes more, and so finds more.
        let rank = |(kind, steps): &Input<_>| {
            let count = self.pairs.get(&(gap, *kind)).copied().unwrap_or(0);
            (is_elsewhere(*kind), (count + 1) * if steps.len() > 3 { 1 } else { 2 })
        };
        let (kind, steps) = inputs.into_iter().min_by_key(rank).unwrap_or_default();
        *self.pairs.entry((gap, kind)).or_default() += 1;
        generator.queue.extend(steps);
        self.race = Some((server, Stage::Racing { kind, may_hold }));
    }

    fn is_due(&mut self, gap: Gap) -> bool {
        if let Entry::Vacant(new) = self.holds.entry(gap) {
            new.insert(0);
            self.total_weight += self.weight(gap);
        }
        if !self.lacks_races(gap) {
            return false;
        }
        // A rare gap always lacks races, and must leave some to the gaps that come after it.
        let is_next = |it: &&Gap| it.after == Some(gap.before) && is_between_locks(**it);
        let has_rival =
            self.holds.keys().filter(is_next).any(|&it| it != gap && self.lacks_races(it));
        let is_due = self.rng.random_bool(if has_rival { 0.4 } else { 0.9 });
        self.holds.entry(gap).and_modify(|holds| *holds += u32::from(is_due));
        is_due
    }

    fn lacks_races(&self, gap: Gap) -> bool {
        let share = self.weight(gap) / self.total_weight.max(LEAST_TOTAL_WEIGHT);
        f64::from(self.holds[&gap]) < share * RACES_PER_STEP * self.steps as f64
    }

    fn weight(&self, gap: Gap) -> f64 {
        let weight = match gap {
            _ if is_between_locks(gap) => 40.0,
            // The service's lock does not stop its Raft.
            Gap { holds_a_lock: true, in_service: Some(own), before, .. } if own != before => 8.0,
            // Other threads mostly just wait for the lock.
            Gap { holds_a_lock: true, .. } => 1.0,
            // This is much like a message that is late, which other searches try.
            Gap { is_at_entry: true, .. } => 2.0,
            // A handler has been woken by news, which may be out of date before it is used.
            Gap { is_in_a_call: true, .. } => 40.0,
            _ => 5.0,
        };
        if gap.in_service.is_some() { weight } else { weight * self.weight_of_raft }
    }
}

/// Whether the thread has just seen or changed shared state, and nothing now protects that.
fn is_between_locks(gap: Gap) -> bool {
    gap.after.is_some() && !gap.holds_a_lock
}
