//! Runs one plan, in a simulation of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::plan::{Plan, Setting};
use super::world::World;
use crate::{Lab, Options, Report, Scenario, Solution, secs};

/// A solution, and the test in whose name plans are run on it.
pub(crate) struct Stage {
    pub scenario: Scenario,
    pub solution: Solution,
    pub options: Options,
}

impl Stage {
    /// Runs `body` and keeps no events.
    pub(super) fn run_quietly(
        &self,
        setting: Setting,
        body: impl FnOnce(&mut World) + Send + 'static,
    ) -> Report {
        let quiet = Options { events_kept: 0, records_logs: false, ..self.options.clone() };
        self.run(&quiet, setting, body)
    }

    /// Carries `plan` out quietly, and says how many of its steps were begun.
    pub(super) fn rehearse(&self, plan: &Plan) -> (Report, usize) {
        let (steps, begun) = (plan.steps.clone(), Arc::new(AtomicUsize::new(0)));
        let count = begun.clone();
        let report = self.run_quietly(plan.setting.clone(), move |world| {
            for step in steps {
                count.fetch_add(1, Ordering::Relaxed);
                world.perform(step);
            }
        });
        (report, begun.load(Ordering::Relaxed))
    }

    /// Carries `plan` out for a reader, with a note before each step.
    pub fn tell(&self, plan: &Plan) -> Report {
        let steps = plan.steps.clone();
        let report = self.run(&self.options, plan.setting.clone(), move |world| {
            for (number, step) in (1..).zip(steps) {
                world.cluster.lab().note(format!("{number}. {step}"));
                world.perform(step);
            }
        });
        Report { plan: Some(plan.clone()), ..report }
    }

    fn run(
        &self,
        options: &Options,
        setting: Setting,
        body: impl FnOnce(&mut World) + Send + 'static,
    ) -> Report {
        // Steps run one clock at a time, so a plan's time adds up to far more than a test's.
        let runtime = labrt::Runtime::sim(setting.seed).time_limit(secs(100_000));
        let report = self.scenario.play(&self.solution, options, runtime, move |lab: &Lab| {
            let mut world = World::new(lab, setting);
            body(&mut world);
            world.conclude();
        });
        Report { seed: options.runtime.seed(), ..report }
    }
}
