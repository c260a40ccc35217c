//! The table of parts.

use std::collections::BTreeMap;

use labtrace::labs::Part;
use labtrace::{Run, Runtime, TestInfo, Verdict};
use serde::Serialize;

use crate::causes::position;
use crate::process::Outcome;
use crate::terminal::{BAD, BOLD, GOOD, NOTICE, grouped, show};

/// A row of the table.
#[derive(Default, Serialize)]
pub(super) struct Score {
    part: String,
    tests: u64,
    passed: u64,
    pub failed: u64,
    not_applicable: u64,
    not_attempted: u64,
    time: f64,
    rpcs: u64,
    bytes: u64,
}

pub(super) fn tally(tests: &[&TestInfo], outcomes: &[Option<Outcome>]) -> (Vec<Score>, Score) {
    let named = |part: &str| Score { part: part.into(), ..Score::default() };
    let (mut parts, mut total) = (BTreeMap::new(), named("all"));
    for (test, outcome) in tests.iter().zip(outcomes) {
        let run = outcome.as_ref().map(|outcome| &outcome.run);
        parts.entry(&test.part).or_insert_with(|| named(&test.part)).add(run);
        total.add(run);
    }
    (parts.into_values().collect(), total)
}

impl Score {
    fn add(&mut self, run: Option<&Run>) {
        self.tests += 1;
        let Some(run) = run else { return };
        match run.verdict {
            Verdict::Passed => self.passed += 1,
            Verdict::Failed { .. } => self.failed += 1,
            Verdict::NotApplicable { .. } => self.not_applicable += 1,
            Verdict::NotAttempted { .. } => self.not_attempted += 1,
        }
        self.time += run.time;
        self.rpcs += run.rpcs;
        self.bytes += run.bytes;
    }

    /// What became of the tests that did not pass.
    fn remarks(&self) -> Vec<String> {
        let not_run =
            self.tests - self.passed - self.failed - self.not_applicable - self.not_attempted;
        let counts = [
            (self.failed, "failed", BAD),
            (self.not_applicable, "not applicable", NOTICE),
            (self.not_attempted, "not attempted", NOTICE),
            (not_run, "not run", NOTICE),
        ];
        let some = counts.into_iter().filter(|&(count, ..)| count > 0);
        some.map(|(count, what, style)| format!("{style}{count} {what}{style:#}")).collect()
    }
}

impl std::fmt::Display for Score {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let style = if self.passed == self.tests { GOOD } else { BOLD };
        write!(f, "{style}{} passed{style:#}", self.passed)?;
        self.remarks().iter().try_for_each(|remark| write!(f, ", {remark}"))
    }
}

/// The parts after `last_part` are left out, and so is the total if there are any.
pub(super) fn show_table(all: &[Score], total: &Score, runtime: Runtime, last_part: Option<&Part>) {
    let is_shown = |score: &&Score| position(Part::named(&score.part)) <= position(last_part);
    let parts: Vec<&Score> = all.iter().filter(is_shown).collect();
    let total = (parts.len() > 1 && parts.len() == all.len()).then_some(total);
    let time = if runtime == Runtime::Sim { "virtual time" } else { "time" };
    show(format_args!("\n{BOLD}part   passed {time:>14}        RPCs         bytes{BOLD:#}"));
    for score in parts.into_iter().chain(total) {
        let Score { part, tests, passed, time, rpcs, bytes, .. } = score;
        let (share, rpcs, bytes) = (format!("{passed}/{tests}"), grouped(*rpcs), grouped(*bytes));
        let remarks =
            if passed == tests { vec![format!("{GOOD}ok{GOOD:#}")] } else { score.remarks() };
        let remarks = remarks.join(", ");
        show(format_args!(
            "{part:<4} {share:>8} {time:>12.1} s {rpcs:>11} {bytes:>13}   {remarks}"
        ));
    }
}

/// Says why tests did not apply, once for each reason.
pub(super) fn show_reasons(runs: &[&Run]) {
    let mut reasons = BTreeMap::<&str, u64>::new();
    for run in runs {
        if let Verdict::NotApplicable { reason } = &run.verdict {
            *reasons.entry(reason).or_default() += 1;
        }
    }
    for (reason, count) in reasons {
        show(format_args!("\n{NOTICE}{count} not applicable:{NOTICE:#} {reason}"));
    }
}
