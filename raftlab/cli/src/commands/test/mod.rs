//! `raftlab test`: one run of each test, and the causes of those that fail.

mod advice;
mod details;
mod runs;
mod table;

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use labtrace::{Run, Runtime};
use serde_json::json;

use self::details::Details;
use self::runs::Runs;
use self::table::{show_reasons, show_table, tally};
use super::hidden::HiddenOptions;
use super::{BuildOptions, Postponed, RunOptions, exit_status, seed_or_default, watch};
use crate::causes::{Cause, Failures, show_causes};
use crate::milestones;
use crate::process::{self, Job, Worker};
use crate::terminal::{BOLD, NOTICE, harmless, show};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  raftlab test                  every test
  raftlab test 2a 2b            two parts
  raftlab test figure8          every test with that in its name
  raftlab test lab2 --seed 7    lab 2 on another schedule
  raftlab test 2b --watch       again after each save
  raftlab test 2a --real        on OS threads")]
pub struct Test {
    /// A lab, a part or a piece of a test's name, in any case and punctuation
    #[arg(value_name = "FILTER")]
    filters: Vec<String>,
    /// The seed of every random choice [default: LAB_SEED, or 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Show a line for each test as well, and every cause in full
    #[arg(long, short)]
    verbose: bool,
    /// Run again whenever you save a file, until Ctrl-C
    #[arg(long, conflicts_with = "json")]
    watch: bool,
    /// Write a timeline of each failure here [default: one of each cause, in target/timelines]
    #[arg(long, value_name = "DIR")]
    timelines: Option<PathBuf>,
    #[command(flatten)]
    postponed: Postponed,
    #[command(flatten)]
    running: RunOptions,
    #[command(flatten)]
    build: BuildOptions,
    #[command(flatten)]
    hidden: HiddenOptions,
}

impl Test {
    pub(crate) fn run(self) -> Result<ExitCode> {
        if self.watch {
            let mut inputs = self.build.inputs()?;
            inputs.extend(self.hidden.hidden.clone());
            watch::repeat(&inputs, || self.run_once())
        } else {
            self.run_once()
        }
    }

    fn run_once(&self) -> Result<ExitCode> {
        let (seed, runtime) = (seed_or_default(self.seed)?, self.running.runtime()?);
        let built = self.hidden.build(&self.build)?;
        let program = &built.program;
        let mut worker = Worker::start(program)?;
        let (all, has_explorer) = (worker.tests()?, worker.has_explorer()?);
        let postponed = self.postponed.checked(&mut worker)?;
        drop(worker);
        let tests = built.select(&all, &self.filters)?;

        process::catch_interrupts()?;
        let (began, threads) = (Instant::now(), self.running.threads(runtime));
        let job = Job { runtime, postponed, ..Job::new("", seed) };
        let runs = Runs { program, threads, job };
        let (mut outcomes, reruns) = runs.of(&tests)?;
        let mut failures = Failures::default();
        outcomes.iter().flatten().chain(&reruns).for_each(|outcome| failures.add(outcome));
        let mut causes = failures.causes();

        let default_folder = self.build.target_folder(program).join("timelines");
        let details = Details {
            runs,
            tests: &tests,
            timelines: self.timelines.as_ref().unwrap_or(&default_folder),
            plans: &self.build.plans_folder(program),
        };
        let others = outcomes.iter_mut().flatten().filter(|_| self.timelines.is_some());
        details.draw(&mut causes, others)?;
        if let Some(cause) = causes.first_mut().filter(|_| has_explorer && runtime == Runtime::Sim)
        {
            details.add_story(cause)?;
        }

        let (parts, total) = tally(&tests, &outcomes);
        let runs: Vec<&Run> = outcomes.iter().flatten().map(|outcome| &outcome.run).collect();
        if self.running.json {
            let results = json!({
                "version": labtrace::VERSION,
                "interrupted": process::is_interrupted(),
                "total": total,
                "parts": parts,
                "runs": runs,
                "reruns": Vec::from_iter(reruns.iter().map(|outcome| &outcome.run)),
                "causes": Vec::from_iter(causes.iter().map(Cause::to_json)),
            });
            show(format_args!("{results:#}"));
            return Ok(exit_status(total.failed));
        }

        // Later parts cannot work until the missing code is there, so their rows say nothing.
        let unwritten = causes.last().filter(|cause| cause.is_missing_code() && !self.verbose);
        let last_part = unwritten.and_then(|cause| cause.part);
        runs.iter().filter(|_| self.verbose).for_each(show);
        show_table(&parts, &total, runtime, last_part);
        if last_part.is_none() {
            show_reasons(&runs);
            for caveat in runs.iter().filter(|_| !self.verbose).filter_map(|run| run.caveat()) {
                show(format_args!("\n{NOTICE}note:{NOTICE:#} {}", harmless(&caveat)));
            }
        }
        show_causes(&causes, self.verbose || tests.len() == 1);
        if causes.len() > 1 && causes.iter().map(Cause::runs).sum::<u64>() > total.failed {
            show("\nSome tests fail for more than one cause, and count under each.");
        }
        show(format_args!("\n{total} on seed {seed} in {:.1?}", began.elapsed()));
        // The advice is a student's way through the lab.
        if !program.has_hidden_tests {
            let milestone = milestones::next(&all, &runs).filter(|_| !process::is_interrupted());
            let advice = advice::what_to_do_next(causes.first(), milestone, &tests, &all, seed);
            show(format_args!("{BOLD}{}{BOLD:#}", harmless(&advice)));
        }
        Ok(exit_status(total.failed))
    }
}
