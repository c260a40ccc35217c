//! Runs each test once, and again if it could have gone on after its failure.

use std::num::NonZero;

use anyhow::Result;
use labtrace::{Runtime, TestInfo};

use crate::causes::look_past;
use crate::process::{self, Job, Outcome, Program, Runner};
use crate::terminal::progress_bar;
use crate::timeline::MAX_EVENTS;

#[derive(Clone, Copy)]
pub(super) struct Runs<'a> {
    pub program: &'a Program,
    pub threads: NonZero<usize>,
    /// What the runs have in common, which is all but the test.
    pub job: Job<'a>,
}

impl Runs<'_> {
    /// The outcome of each of `tests`, and the reruns that break a further rule. Each run has a
    /// process of its own. Ctrl-C leaves some tests without an outcome.
    pub fn of(&self, tests: &[&TestInfo]) -> Result<(Vec<Option<Outcome>>, Vec<Outcome>)> {
        let (mut outcomes, bar) = (vec![None; tests.len()], progress_bar(tests.len() as u64));
        let mut reruns = vec![Vec::new(); tests.len()];
        // A simulated run can be traced afterwards, so one that passes pays nothing for it.
        let trace = (self.job.runtime == Runtime::Real).then_some(MAX_EVENTS);
        let run = |(at, test): (usize, &&TestInfo)| {
            let mut runner = Runner::new(self.program, 1);
            let mut outcome = runner.run(Job { test: &test.name, trace, ..self.job })?;
            outcome.trace.take_if(|_| outcome.run.failure().is_none());
            let further = look_past(&outcome.run, &[], |job| runner.run(job))?;
            Ok((at, outcome, further))
        };
        process::in_parallel(
            self.threads,
            tests.iter().enumerate(),
            || run,
            |(at, outcome, further)| {
                bar.inc(1);
                bar.set_message(outcome.run.test.clone());
                (outcomes[at], reruns[at]) = (Some(outcome), further);
            },
        )?;
        bar.finish_and_clear();
        Ok((outcomes, reruns.concat()))
    }
}
