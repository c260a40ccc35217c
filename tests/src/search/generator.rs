//! Picks the next steps of a plan, from the cluster's present state.

use std::collections::VecDeque;

use labrt::rand::{IndexedRandom, RngExt, Xoshiro256PlusPlus};

use super::Searchable;
use super::coverage::Coverage;
use crate::model::{Setting, Step};

/// What a strategy can see and change, at one moment of a plan.
pub(super) struct Generator<'a, T: Searchable> {
    pub stepper: &'a T,
    pub setting: &'a Setting,
    pub coverage: &'a mut Coverage,
    pub swarm: &'a mut T::Swarm,
    pub rng: &'a mut Xoshiro256PlusPlus,
    pub queue: &'a mut VecDeque<T::Step>,
}

impl<T: Searchable> Generator<'_, T> {
    /// Adds `step`, if it is fair here.
    pub fn push(&mut self, step: T::Step) {
        if step.problem(self.setting).is_none() {
            self.queue.push_back(step);
        }
    }

    /// The steps that `queue` adds, which are taken off the queue again. `None` if it fails.
    pub fn steps_of(
        &mut self,
        queue: impl FnOnce(&mut Self) -> Option<()>,
    ) -> Option<Vec<T::Step>> {
        let before = self.queue.len();
        let has_succeeded = queue(self).is_some();
        let steps = Vec::from(self.queue.split_off(before));
        (has_succeeded && !steps.is_empty()).then_some(steps)
    }

    pub fn chance(&mut self, rate: f64) -> bool {
        self.rng.random_bool(rate)
    }

    pub fn one_of<C: Copy>(&mut self, choices: &[C]) -> C {
        one_of(choices, self.rng)
    }
}

pub(super) fn one_of<C: Copy>(choices: &[C], rng: &mut Xoshiro256PlusPlus) -> C {
    *choices.choose(rng).expect("there are choices")
}
