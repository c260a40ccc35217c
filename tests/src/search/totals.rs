//! Adds up a search's runs, and makes one report of them.

use std::time::Duration;

use super::shrink::shrink;
use super::{PlanRunner, Searchable};
use crate::model::{PlanOf, Step};
use crate::trace::{Outcome, Report, Searched};

#[derive(Default)]
pub(super) struct Totals {
    pub searched: Searched,
    time: Duration,
    rpcs: u64,
    bytes: u64,
    ops: u64,
    digest: u64,
    remark: Option<String>,
}

impl Totals {
    /// The run took `length` steps. `states` is how many have been reached in all.
    pub fn add(&mut self, length: usize, report: &Report, states: u64) {
        let Searched { plans, steps, .. } = self.searched;
        self.searched = Searched { plans: plans + 1, steps: steps + length as u64, states };
        self.time += report.time;
        self.rpcs += report.rpcs;
        self.bytes += report.bytes;
        self.ops += report.ops;
        self.digest = self.digest.rotate_left(7) ^ report.digest;
        self.remark = self.remark.take().or_else(|| report.remark.clone());
    }

    /// The totals, with the events of the `last` run.
    pub fn pass(self, last: Report) -> Report {
        let Self { searched, time, rpcs, bytes, ops, digest, remark } = self;
        Report { searched: Some(searched), time, rpcs, bytes, ops, digest, remark, ..last }
    }

    pub fn failure<T: Searchable>(
        self,
        plan: PlanOf<T::Step>,
        found: Report,
        runner: &PlanRunner,
    ) -> Report {
        let mut report =
            Report { searched: Some(self.searched), ..retell::<T>(plan, found, runner) };
        // Whatever check has failed, a search can go on with its next plan.
        let can_go_on = !report.has_lost_a_thread();
        if let Outcome::Failed(failure) = &mut report.outcome {
            failure.can_postpone = can_go_on && !failure.rule.makes_everything_late();
        }
        report
    }
}

/// The report on the shortest plan that can be made of `plan`, which has not passed.
fn retell<T: Searchable>(plan: PlanOf<T::Step>, found: Report, runner: &PlanRunner) -> Report {
    let told = match found.failure() {
        // A thread that never came back holds a core, and another such run would hold one more.
        _ if found.has_lost_a_thread() || !runner.options.shrinks_plans => None,
        // Whoever has postponed the rule has seen its story.
        _ if found.is_postponed() => Some(runner.tell::<T>(&plan)),
        Some(failure) => Some(runner.tell::<T>(&shrink::<T>(plan.clone(), failure, runner))),
        None => Some(runner.tell::<T>(&plan)),
    };
    // It passes only if the solution keeps something from one run to the next.
    told.filter(|told| !told.passed())
        .unwrap_or(Report { plan: Some(Step::into_plan(plan)), ..found })
}
