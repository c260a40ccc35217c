//! Runs one plan, in a simulation of its own.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parking_lot::Mutex;

use super::Searchable;
use super::shrink::with_shifted_stalls;
use super::story::{self, Mark};
use crate::drive::Stepper;
use crate::model::{PlanOf, Setting, Step, list, secs};
use crate::sim::{Lab, Options, Solution, Stalls};
use crate::trace::{Report, TestId};

/// A story is read from all of its events. Even an `end` that waits in vain has far fewer.
const STORY_EVENTS: usize = 100_000;

type Look<T> = Box<dyn FnOnce(&Lab, &T) + Send>;

/// A solution, and the test in whose name plans are run on it.
pub(crate) struct PlanRunner {
    pub test: TestId,
    pub solution: Solution,
    pub options: Options,
}

impl PlanRunner {
    /// Runs `body` and keeps no events.
    pub(super) fn run_quietly<T: Stepper>(
        &self,
        setting: Setting,
        body: impl FnOnce(&mut T) + Send + 'static,
    ) -> Report {
        let quiet = Options {
            events_kept: 0,
            records_logs: false,
            is_for_a_reader: false,
            ..self.options.clone()
        };
        self.run(&quiet, setting, Stalls::default(), |_, stepper| body(stepper))
    }

    /// Carries `plan` out quietly, and says how many of its steps were begun.
    pub(super) fn try_plan<T: Stepper>(&self, plan: &PlanOf<T::Step>) -> (Report, usize) {
        let (steps, begun) = (plan.steps.clone(), Arc::new(AtomicUsize::new(0)));
        let count = begun.clone();
        let report = self.run_quietly(plan.setting.clone(), move |stepper: &mut T| {
            for step in steps {
                count.fetch_add(1, Ordering::Relaxed);
                stepper.perform(step);
            }
        });
        (report, begun.load(Ordering::Relaxed))
    }

    /// Carries `plan` out for a reader, with a note before each step, and tells its story.
    pub(super) fn tell<T: Searchable>(&self, plan: &PlanOf<T::Step>) -> Report {
        self.tell_and_look::<T>(plan, Box::new(|_, _| {}))
    }

    /// The same, with a call to `look` after the last step, if the run gets that far.
    pub(super) fn tell_and_look<T: Searchable>(
        &self,
        plan: &PlanOf<T::Step>,
        look: Look<T>,
    ) -> Report {
        let (steps, marks) = (plan.steps.clone(), Arc::new(Mutex::new(Vec::new())));
        if self.options.is_in_a_worker {
            print!("{}", labtrace::OUTPUT_MARK);
        }
        let events_kept = self.options.events_kept.max(STORY_EVENTS);
        let (options, stalls) = (
            Options { events_kept, is_for_a_reader: true, ..self.options.clone() },
            Stalls::default(),
        );
        let (noted, switches) = (marks.clone(), stalls.clone());
        let perform_all = move |lab: &Lab, stepper: &mut T| {
            for (position, step) in steps.into_iter().enumerate() {
                let first_event = lab.checker().recorder().count();
                let first_switch = switches.switch_count();
                noted.lock().push(Mark { first_event, first_switch, has_applied: true });
                lab.note(format!("{}. {step}", position + 1));
                let has_applied = stepper.perform(step);
                noted.lock()[position].has_applied = has_applied;
            }
            look(lab, stepper);
        };
        let report = self.run(&options, plan.setting.clone(), stalls.clone(), perform_all);
        let story = (report.omitted.count == 0)
            .then(|| story::tell::<T>(plan, &marks.lock(), &report.events, &stalls.switches()));
        Report { plan: Some(Step::into_plan(plan.clone())), story, ..report }
    }

    /// Runs a plan that was kept. An edit may have shifted the solution's random numbers and its
    /// calls to labrt, so it is tried on other seeds too, and with its stalls a little off.
    pub(super) fn replay<T: Searchable>(&self, plan: &PlanOf<T::Step>) -> Report {
        let mut report = self.tell::<T>(plan);
        if !report.passed() {
            return report;
        }
        let mut variants =
            (1..8).map(|offset| plan.with_other_seed(offset)).chain(with_shifted_stalls(plan));
        if let Some(variant) = variants.find(|it| self.try_plan::<T>(it).0.failure().is_some()) {
            return self.tell::<T>(&variant);
        }
        let steps = report.story.iter().flat_map(|story| (1..).zip(&story.steps));
        let idle: Vec<_> =
            steps.filter(|(_, step)| !step.applies).map(|(number, _)| number).collect();
        report.remark = match idle[..] {
            [] => report.remark,
            [only] => Some(format!("step {only} no longer applies")),
            _ => Some(format!("steps {} no longer apply", list(idle))),
        };
        report
    }

    fn run<T: Stepper>(
        &self,
        options: &Options,
        setting: Setting,
        stalls: Stalls,
        body: impl FnOnce(&Lab, &mut T) + Send + 'static,
    ) -> Report {
        // Steps run one clock at a time, so a plan's time adds up to far more than a test's.
        let runtime = labrt::Runtime::sim(setting.seed).time_limit(secs(100_000));
        Lab::run(self.test, &self.solution, options, runtime, move |lab| {
            let mut stepper = T::start(lab, setting, stalls);
            body(lab, &mut stepper);
            stepper.finish();
        })
    }
}
