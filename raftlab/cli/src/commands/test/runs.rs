//! Runs each test once, and again if a known cause has stopped it.

use std::collections::BTreeSet;
use std::num::NonZero;

use anyhow::Result;
use labtrace::{Failure, Runtime, TestInfo};

use crate::process::{self, Job, Outcome, Program, Runner};
use crate::terminal::progress_bar;
use crate::timeline::MAX_EVENTS;

/// How often a test is run again. Each time may cost as much as a pass.
const MOST_ROUNDS: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Runs<'a> {
    pub program: &'a Program,
    pub threads: NonZero<usize>,
    /// What the runs have in common, which is all but the test.
    pub job: Job<'a>,
}

impl Runs<'_> {
    /// Runs each of `tests` in a process of its own. Ctrl-C leaves some without an outcome.
    pub fn of(&self, tests: &[&TestInfo]) -> Result<Vec<Option<Outcome>>> {
        let (mut outcomes, bar) = (vec![None; tests.len()], progress_bar(tests.len() as u64));
        // A simulated run can be traced afterwards, so one that passes pays nothing for it.
        let trace = (self.job.runtime == Runtime::Real).then_some(MAX_EVENTS);
        let run = |(at, test): (usize, &&TestInfo)| {
            let job = Job { test: &test.name, trace, ..self.job };
            let mut outcome = Runner::new(self.program, 1).run(job)?;
            outcome.trace.take_if(|_| outcome.run.failure().is_none());
            Ok((at, outcome))
        };
        process::in_parallel(
            self.threads,
            tests.iter().enumerate(),
            || run,
            |(at, outcome)| {
                bar.inc(1);
                bar.set_message(outcome.run.test.clone());
                outcomes[at] = Some(outcome);
            },
        )?;
        bar.finish_and_clear();
        Ok(outcomes)
    }

    /// Runs failed tests again with the rules postponed that are known to be broken, and returns
    /// the runs that then break another.
    pub fn look_past_known_causes(
        &self,
        tests: &[&TestInfo],
        outcomes: &[Option<Outcome>],
    ) -> Result<Vec<Outcome>> {
        let mut found = Vec::new();
        let mut known: BTreeSet<String> = self.job.postponed.iter().cloned().collect();
        let mut stopped = stopped_early(tests, outcomes, &mut known);
        // Real threads would go another way.
        for _ in (0..MOST_ROUNDS).filter(|_| self.job.runtime == Runtime::Sim) {
            let postponed = Vec::from_iter(known.iter().cloned());
            let again = Runs { job: Job { postponed: &postponed, ..self.job }, ..*self };
            let mut outcomes = again.of(&stopped)?;
            for outcome in &mut outcomes {
                outcome.take_if(|it| it.run.failure().is_none_or(|it| known.contains(&it.rule)));
            }
            stopped = stopped_early(&stopped, &outcomes, &mut known);
            found.extend(outcomes.into_iter().flatten());
        }
        Ok(found)
    }
}

/// The tests that could have gone on after their failures. Adds those failures' rules to `known`.
fn stopped_early<'a>(
    tests: &[&'a TestInfo],
    outcomes: &[Option<Outcome>],
    known: &mut BTreeSet<String>,
) -> Vec<&'a TestInfo> {
    let (mut stopped, postponed) = (Vec::new(), known.clone());
    for (&test, outcome) in tests.iter().zip(outcomes) {
        let failure = outcome.as_ref().and_then(|outcome| outcome.run.failure());
        if let Some(Failure { rule, can_postpone: true, unwritten: false, .. }) = failure
            && !postponed.contains(rule)
        {
            known.insert(rule.clone());
            stopped.push(test);
        }
    }
    stopped
}
