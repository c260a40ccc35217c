//! Runs one plan, in a simulation of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::plan::{Plan, Setting, Step};
use super::sharded::Realm;
use super::story::{self, Mark};
use super::world::World;
use crate::cluster::Stalls;
use crate::record::list;
use crate::{Lab, Options, Report, Scenario, Solution, secs};

/// A story is read from all of its events. Even an `end` that waits in vain has far fewer.
const STORY_EVENTS: usize = 100_000;

/// A solution, and the test in whose name plans are run on it.
pub(crate) struct Stage {
    pub scenario: Scenario,
    pub solution: Solution,
    pub options: Options,
}

/// What carries a plan's steps out.
pub(super) enum Arena {
    Raft(Box<World>),
    Shards(Box<Realm>),
}

impl Arena {
    fn lab(&self) -> &Lab {
        match self {
            Arena::Raft(world) => world.cluster.lab(),
            Arena::Shards(realm) => realm.cluster.lab(),
        }
    }

    pub fn perform(&mut self, step: Step) -> bool {
        match (self, step) {
            (Arena::Raft(world), _) => world.perform(step),
            (Arena::Shards(realm), Step::Shards(step)) => realm.perform(step),
            (Arena::Shards(_), _) => false,
        }
    }
}

impl Stage {
    /// Runs `body` and keeps no events.
    pub(super) fn run_quietly(
        &self,
        setting: Setting,
        body: impl FnOnce(&mut Arena) + Send + 'static,
    ) -> Report {
        let quiet = Options { events_kept: 0, records_logs: false, ..self.options.clone() };
        self.run(&quiet, setting, Stalls::default(), body)
    }

    /// Carries `plan` out quietly, and says how many of its steps were begun.
    pub(super) fn rehearse(&self, plan: &Plan) -> (Report, usize) {
        let (steps, begun) = (plan.steps.clone(), Arc::new(AtomicUsize::new(0)));
        let count = begun.clone();
        let report = self.run_quietly(plan.setting.clone(), move |arena| {
            for step in steps {
                count.fetch_add(1, Ordering::Relaxed);
                arena.perform(step);
            }
        });
        (report, begun.load(Ordering::Relaxed))
    }

    /// Carries `plan` out for a reader, with a note before each step, and tells its story.
    pub(super) fn tell(&self, plan: &Plan) -> Report {
        let (steps, marks) = (plan.steps.clone(), Arc::new(Mutex::new(Vec::new())));
        let (options, noted) = (
            Options {
                events_kept: self.options.events_kept.max(STORY_EVENTS),
                ..self.options.clone()
            },
            marks.clone(),
        );
        let stalls = Stalls::default();
        let switches = stalls.clone();
        let report = self.run(&options, plan.setting.clone(), stalls.clone(), move |arena| {
            for (position, step) in steps.into_iter().enumerate() {
                let first_event = arena.lab().recorder().count();
                noted.lock().push(Mark {
                    first_event,
                    first_switch: switches.switch_count(),
                    has_applied: true,
                });
                arena.lab().note(format!("{}. {step}", position + 1));
                let has_applied = arena.perform(step);
                noted.lock()[position].has_applied = has_applied;
            }
        });
        let story = (report.omitted.count == 0)
            .then(|| story::tell(plan, &marks.lock(), &report.events, &stalls.switches()));
        Report { plan: Some(plan.clone()), story, ..report }
    }

    /// Runs a plan that was kept. An edit may have shifted the solution's random numbers and its
    /// calls to labrt, so it is tried on other seeds too, and with its stalls a little off.
    pub fn replay(&self, plan: &Plan) -> Report {
        let mut report = self.tell(plan);
        if !report.passed() {
            return report;
        }
        if let Some(variant) =
            plan.variants().find(|variant| self.rehearse(variant).0.failure().is_some())
        {
            return self.tell(&variant);
        }
        let steps = report.story.iter().flat_map(|story| (1..).zip(&story.steps));
        let idle: Vec<_> =
            steps.filter(|(_, step)| !step.applies).map(|(number, _)| number).collect();
        report.remark = match idle[..] {
            [] => None,
            [only] => Some(format!("step {only} no longer applies")),
            _ => Some(format!("steps {} no longer apply", list(idle))),
        };
        report
    }

    fn run(
        &self,
        options: &Options,
        setting: Setting,
        stalls: Stalls,
        body: impl FnOnce(&mut Arena) + Send + 'static,
    ) -> Report {
        // Steps run one clock at a time, so a plan's time adds up to far more than a test's.
        let runtime = labrt::Runtime::sim(setting.seed).time_limit(secs(100_000));
        let report = self.scenario.play(&self.solution, options, runtime, move |lab: &Lab| {
            let mut arena = match setting.is_sharded() {
                true => Arena::Shards(Realm::new(lab, &setting).into()),
                false => Arena::Raft(World::new(lab, setting, stalls).into()),
            };
            body(&mut arena);
            if let Arena::Raft(world) = arena {
                world.conclude();
            }
        });
        Report { seed: options.runtime.seed(), ..report }
    }
}
