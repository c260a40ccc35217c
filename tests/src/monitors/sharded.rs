//! Lab 4's monitors: Raft's for each cluster, and two for the service as a whole.

use super::turns::Turns;
use super::{Checked, Configs, Monitors};
use crate::sharded::Cohort;
use crate::{Event, Failure, Rule};

pub(crate) struct ShardMonitors {
    pub configs: Configs,
    turns: Turns,
    cohorts: Vec<Monitors>,
}

impl ShardMonitors {
    pub fn new(groups: usize) -> Self {
        let cohorts = Cohort::up_to(groups).map(|_| Monitors::new(0, false)).collect();
        Self { configs: Configs::new(), turns: Turns::default(), cohorts }
    }

    pub fn of(&mut self, cohort: Cohort) -> Option<&mut Monitors> {
        self.cohorts.get_mut(usize::from(cohort.0))
    }

    pub fn observe(&mut self, event: &Event) -> Checked {
        if let Some(monitors) = event.cohort.and_then(|cohort| self.of(cohort)) {
            let place = |failure: Box<Failure>| Failure { cohort: event.cohort, ..*failure }.into();
            monitors.observe(event).map_err::<Box<Failure>, _>(place)?;
        }
        self.turns.observe(event, &self.configs)
    }

    /// Says which cluster's nodes the message of `failure` speaks of, or else who has owned what.
    pub fn add_context(&self, failure: &mut Failure) {
        let shows_its_own =
            [Rule::SAME_CONFIG, Rule::CONFIG_CHANGES, Rule::EVEN_LOADS, Rule::FEWEST_MOVES];
        match failure.cohort {
            Some(cohort) => failure.message.insert_str(0, &format!("in {cohort}, ")),
            None if shows_its_own.contains(&failure.rule) => {}
            None => failure.message += &self.configs.latest_in_words(),
        }
    }
}
