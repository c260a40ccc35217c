//! `raftlab shrink`: a short story in place of a long failure.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use labtrace::plan_file::VALID_PLAN;
use labtrace::{Run, Task, TestInfo};

use super::hidden::HiddenOptions;
use super::{BuildOptions, exit_status, seed_or_default};
use crate::causes::{show_failure, show_next_steps};
use crate::plans;
use crate::process::{Job, Outcome, Program, Refused, Runner, Worker};
use crate::selection::select_one;
use crate::terminal::{NOTICE, progress_bar_of_unknown_length, show};

/// A plan would add nothing to a failure of these, or each try would hang.
const NOT_WORTH_A_SEARCH: [&str; 5] =
    ["not-written", VALID_PLAN, "no-spinning", "use-labrt", "time-limit"];

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The plan breaks the same rule as the test does, though perhaps by another mistake.
Exits with 0 if the test does not fail, and with 1 if it does, whether or not a plan is found.
Exits with 2 if the test program dies in the search.

Examples:
  raftlab shrink figure8_unreliable_2c --seed 7")]
pub struct Shrink {
    /// The test, or enough of its name to tell it apart
    test: String,
    /// The seed on which it fails [default: LAB_SEED, or 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Where to write the plan and its timeline [default: target/plans]
    #[arg(long, value_name = "DIR")]
    plans: Option<PathBuf>,
    #[command(flatten)]
    build: BuildOptions,
    #[command(flatten)]
    hidden: HiddenOptions,
}

impl Shrink {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let seed = seed_or_default(self.seed)?;
        let built = self.hidden.build(&self.build)?;
        let program = &built.program;
        let test = choose(program, &self.test, "shrink")?;
        let mut outcome = shortest_run(program, &test, seed)?;
        let folder = self.plans.unwrap_or_else(|| self.build.plans_folder(program));
        plans::save_and_draw(&mut outcome, &test, program, &folder);
        show_failure(&outcome);
        let has_failed = outcome.run.failure().is_some();
        if has_failed {
            show_next_steps(&outcome);
        }
        if let Some(reason) = why_no_plan(&outcome) {
            show(format_args!("\n{NOTICE}{reason}{NOTICE:#}"));
        }
        Ok(exit_status(has_failed.into()))
    }
}

/// The test that `filter` means, for a `verb` that needs plans.
pub(super) fn choose(program: &Program, filter: &str, verb: &str) -> Result<TestInfo> {
    let mut worker = Worker::start(program)?;
    worker.require_explorer(verb)?;
    select_one(&worker.tests()?, filter).cloned()
}

/// A run of `test`, or if that is a long failure, of a plan that breaks the same rule.
pub(super) fn shortest_run(program: &Program, test: &TestInfo, seed: u64) -> Result<Outcome> {
    let outcome = Runner::new(program, 1).run(Job::new(&test.name, seed))?;
    Ok(find_plan(program, &outcome)?.unwrap_or(outcome))
}

/// Says why the [`shortest_run`] is no plan's failure, if it is not.
pub(super) fn why_no_plan(outcome: &Outcome) -> Option<String> {
    let (test, seed) = (&outcome.run.test, outcome.run.seed);
    match outcome.run.failure() {
        None if outcome.run.passed() => Some(format!("{test} passes on seed {seed}.")),
        None => Some(format!("{test} does not judge this solution.")),
        Some(failure) if failure.plan.is_some() => None,
        Some(failure) if rule_to_look_for(outcome).is_some() => {
            Some(format!("Found no short plan that breaks the rule {}.", failure.rule))
        }
        Some(failure) => Some(format!("No plan is looked for when the rule is {}.", failure.rule)),
    }
}

fn rule_to_look_for(outcome: &Outcome) -> Option<&str> {
    let failure = outcome.run.failure().filter(|it| it.plan.is_none() && !outcome.is_spent)?;
    Some(failure.rule.as_str()).filter(|rule| !NOT_WORTH_A_SEARCH.contains(rule))
}

/// The failure of a short plan that breaks the rule that `long` does, if that has no plan itself.
pub(super) fn find_plan(program: &Program, long: &Outcome) -> Result<Option<Outcome>> {
    let Some(rule) = rule_to_look_for(long) else { return Ok(None) };
    let bar =
        progress_bar_of_unknown_length(format!("looking for a short plan that breaks {rule}"));
    let (task, Run { test, seed, postponed, .. }) = (&Task::Shrink(rule.into()), &long.run);
    let job = Job { task, postponed, ..Job::new(test, *seed) };
    let found = Runner::new(program, 1).run(job);
    bar.finish_and_clear();
    match found {
        Ok(found) => {
            let context = || format!("the search for a plan that breaks {rule} did not finish");
            let found = found.answered().with_context(context)?;
            Ok(Some(found).filter(|it| it.run.failure().is_some_and(|it| it.plan.is_some())))
        }
        // The rule is a course's own.
        Err(error) if error.is::<Refused>() => Ok(None),
        Err(error) => Err(error),
    }
}
