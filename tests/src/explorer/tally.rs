//! Adds up a search's runs, and makes one report of them.

use std::time::Duration;

use super::plan::Plan;
use super::shrink::shrink;
use super::stage::Stage;
use crate::Report;

/// How much a search has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Searched {
    /// Plans run.
    pub plans: u64,
    /// Steps in them.
    pub steps: u64,
    /// Different shapes of the cluster's state that they have reached.
    pub states: u64,
}

#[derive(Default)]
pub(super) struct Tally {
    pub searched: Searched,
    time: Duration,
    rpcs: u64,
    bytes: u64,
    ops: u64,
    digest: u64,
}

impl Tally {
    /// `states` is how many have been reached in all.
    pub fn add(&mut self, plan: &Plan, report: &Report, states: u64) {
        let Searched { plans, steps, .. } = self.searched;
        self.searched =
            Searched { plans: plans + 1, steps: steps + plan.steps.len() as u64, states };
        self.time += report.time;
        self.rpcs += report.rpcs;
        self.bytes += report.bytes;
        self.ops += report.ops;
        self.digest = self.digest.rotate_left(7) ^ report.digest;
    }

    /// The totals, with the events of the `last` run.
    pub fn pass(self, last: Report) -> Report {
        let Self { searched, time, rpcs, bytes, ops, digest } = self;
        Report { searched: Some(searched), time, rpcs, bytes, ops, digest, ..last }
    }

    pub fn failure(self, plan: Plan, found: Report, stage: &Stage) -> Report {
        Report { searched: Some(self.searched), ..retell(plan, found, stage) }
    }
}

/// The report on the shortest plan that can be made of `plan`, which has not passed.
fn retell(plan: Plan, found: Report, stage: &Stage) -> Report {
    let told = match found.failure() {
        // A thread that never came back holds a core, and another such run would hold one more.
        _ if found.has_lost_a_thread() => None,
        Some(failure) => Some(stage.tell(&shrink(plan.clone(), failure.rule, stage))),
        None => Some(stage.tell(&plan)),
    };
    // It passes only if the solution keeps something from one run to the next.
    told.filter(|told| !told.passed()).unwrap_or(Report { plan: Some(plan), ..found })
}
