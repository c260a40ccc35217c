//! `raftlab test`: one run of each test.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

use anyhow::Result;
use labtrace::{Run, Runtime, TestInfo, Verdict};
use serde::Serialize;
use serde_json::json;

use super::{BuildOptions, RunOptions, exit_status, seed_or_default, shrink, watch};
use crate::causes::{Cause, Causes};
use crate::plans;
use crate::process::{self, Died, Interrupted, Job, Outcome, Program, Runner, Worker};
use crate::selection::select;
use crate::terminal::{BAD, BOLD, GOOD, NOTICE, grouped, harmless, progress_bar, show, warn};
use crate::timeline::{self, MAX_EVENTS, Timeline};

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
    /// Show a line for each test as well
    #[arg(long, short)]
    verbose: bool,
    /// Run again whenever you save a file, until Ctrl-C
    #[arg(long, conflicts_with = "json")]
    watch: bool,
    /// Where to write a timeline of each failure [default: target/timelines]
    #[arg(long, value_name = "DIR")]
    timelines: Option<PathBuf>,
    #[command(flatten)]
    running: RunOptions,
    #[command(flatten)]
    build: BuildOptions,
}

/// A row of the table.
#[derive(Default, Serialize)]
struct Score {
    part: String,
    tests: u64,
    passed: u64,
    failed: u64,
    not_applicable: u64,
    not_attempted: u64,
    time: f64,
    rpcs: u64,
    bytes: u64,
}

impl Test {
    pub(crate) fn run(self) -> Result<ExitCode> {
        if self.watch {
            watch::repeat(&self.build.inputs()?, || self.run_once())
        } else {
            self.run_once()
        }
    }

    fn run_once(&self) -> Result<ExitCode> {
        let (seed, runtime) = (seed_or_default(self.seed)?, self.running.runtime()?);
        let program = self.build.program()?;
        let mut worker = Worker::start(&program)?;
        let (all, has_explorer) = (worker.tests()?, worker.has_explorer()?);
        drop(worker);
        let tests = select(&all, &self.filters)?;

        process::catch_interrupts()?;
        let (began, bar) = (Instant::now(), progress_bar(tests.len() as u64));
        let mut outcomes: Vec<Option<Outcome>> = vec![None; tests.len()];
        let folder = self
            .timelines
            .clone()
            .unwrap_or_else(|| self.build.target_folder(&program).join("timelines"));
        let plans = self.build.plans_folder(&program);
        process::in_parallel(
            self.running.threads(runtime),
            tests.iter().enumerate(),
            || {
                |(at, test): (usize, &&TestInfo)| {
                    let job = Job { runtime, ..Job::new(&test.name, seed) };
                    Ok((at, run_and_draw(&program, test, job, &folder, &plans)?))
                }
            },
            |(at, outcome)| {
                bar.inc(1);
                bar.set_message(outcome.run.test.clone());
                outcomes[at] = Some(outcome);
            },
        )?;
        bar.finish_and_clear();

        let mut causes = Causes::default();
        outcomes.iter().flatten().for_each(|outcome| causes.add(outcome));
        if let Some(cause) = causes.first().filter(|_| has_explorer && runtime == Runtime::Sim) {
            add_story(cause, &tests, &program, &plans)?;
        }
        let (parts, total) = tally(&tests, &outcomes);
        let runs: Vec<&Run> = outcomes.iter().flatten().map(|outcome| &outcome.run).collect();
        if self.running.json {
            let causes: Vec<_> = causes.sorted().iter().map(|cause| cause.to_json()).collect();
            let results = json!({
                "version": labtrace::VERSION,
                "interrupted": process::is_interrupted(),
                "total": total,
                "parts": parts,
                "runs": runs,
                "causes": causes,
            });
            show(format_args!("{results:#}"));
        } else {
            runs.iter().filter(|_| self.verbose).for_each(show);
            show_table(&parts, &total, runtime);
            show_reasons(&runs);
            for caveat in runs.iter().filter(|_| !self.verbose).filter_map(|run| run.caveat()) {
                show(format_args!("\n{NOTICE}note:{NOTICE:#} {}", harmless(&caveat)));
            }
            causes.show();
            show(format_args!("\n{total} on seed {seed} in {:.1?}", began.elapsed()));
        }
        Ok(exit_status(total.failed))
    }
}

/// Makes a run in a process of its own, and writes its timeline and any plan if it fails.
fn run_and_draw(
    program: &Program,
    test: &TestInfo,
    job: Job<'_>,
    folder: &Path,
    plans: &Path,
) -> Result<Outcome> {
    // A simulated run can be traced afterwards, so one that passes pays nothing for it.
    let trace = (job.runtime == Runtime::Real).then_some(MAX_EVENTS);
    let mut outcome = Runner::new(program, 1).run(Job { trace, ..job })?;
    let suffix = if job.runtime == Runtime::Sim { "" } else { "-real" };
    let page = folder.join(format!("{}-seed-{}{suffix}.html", job.test, job.seed));
    // An earlier run's page would mislead.
    let _ = fs::remove_file(&page);
    if outcome.run.failure().is_some() {
        plans::save(&mut outcome, plans).unwrap_or_else(|error| warn(&error));
        warn_of_death(timeline::add_trace(&mut outcome, program, job.task, MAX_EVENTS))?;
        match Timeline::of(test, &outcome).write_page(&page) {
            Ok(()) => outcome.timeline = Some(page),
            Err(error) => warn(&error),
        }
    }
    Ok(Outcome { trace: None, ..outcome })
}

/// Looks once for a short plan, if `cause` has only long failures.
fn add_story(
    cause: &mut Cause,
    tests: &[&TestInfo],
    program: &Program,
    plans: &Path,
) -> Result<()> {
    cause.shrunk = match warn_of_death(shrink::find_plan(program, &cause.shortest)) {
        Err(error) if error.is::<Interrupted>() => None,
        found => found?,
    };
    let test = tests.iter().find(|test| test.name == cause.shortest.run.test);
    if let Some((shrunk, test)) = cause.shrunk.as_mut().zip(test) {
        plans::save_and_draw(shrunk, test, program, plans);
    }
    Ok(())
}

/// The tests' results are still worth showing if a worker dies while it adds detail to them.
fn warn_of_death<T: Default>(result: Result<T>) -> Result<T> {
    match result {
        Err(error) if error.is::<Died>() => {
            warn(&error);
            Ok(T::default())
        }
        result => result,
    }
}

fn tally(tests: &[&TestInfo], outcomes: &[Option<Outcome>]) -> (Vec<Score>, Score) {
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

fn show_table(parts: &[Score], total: &Score, runtime: Runtime) {
    let time = if runtime == Runtime::Sim { "virtual time" } else { "time" };
    show(format_args!("\n{BOLD}part   passed {time:>14}        RPCs         bytes{BOLD:#}"));
    for score in parts.iter().chain((parts.len() > 1).then_some(total)) {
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
fn show_reasons(runs: &[&Run]) {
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
