//! `raftlab stress`: the tests on many seeds.

use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use labtrace::Verdict;
use serde_json::json;

use super::hidden::{self, Built, HiddenOptions};
use super::{BuildOptions, RunOptions, exit_status, lasting_copy, seed_or_default};
use crate::causes::{Cause, Failures, show_causes};
use crate::process::{self, Job, Outcome, Program, Runner};
use crate::terminal::{BAD, BOLD, GOOD, NOTICE, counted, grouped, progress_bar, show};
use crate::values::{self, Shard};

/// Most runs are shorter than the start of a process, so workers are used again.
const RUNS_PER_WORKER: usize = 2_000;

#[derive(Debug, clap::Args)]
#[command(after_help = "\
Ctrl-C stops early, and shows what was found so far.

Examples:
  raftlab stress 2c                        part 2C on 100 seeds
  raftlab stress figure8 --for 5m          as many seeds as fit in five minutes
  raftlab stress --seeds 4000 --shard 2/4  the second of four machines' shares")]
pub struct Stress {
    /// A lab, a part or a piece of a test's name, in any case and punctuation
    #[arg(value_name = "FILTER")]
    filters: Vec<String>,
    /// How many seeds to try
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..))]
    seeds: u64,
    /// Try new seeds for this long instead, such as 60s or 10m
    #[arg(long = "for", value_name = "TIME", value_parser = values::duration, conflicts_with = "seeds")]
    duration: Option<Duration>,
    /// The first seed [default: LAB_SEED, or 1]
    #[arg(long, value_name = "FIRST")]
    seed: Option<u64>,
    /// Take every Nth of the seeds, starting with the Ith
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    shard: Shard,
    #[command(flatten)]
    running: RunOptions,
    #[command(flatten)]
    build: BuildOptions,
    #[command(flatten)]
    hidden: HiddenOptions,
    /// In a checkout of raftlab, run them on the reference and on every other correct design
    #[arg(long, requires = "hidden", conflicts_with_all = ["design", "json"], help_heading = hidden::HEADING)]
    all_designs: bool,
}

#[derive(Default)]
struct Findings {
    runs: u64,
    failed: u64,
    not_applicable: u64,
    not_attempted: u64,
    last_seed: u64,
}

impl Stress {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let failed = match self.all_designs {
            true => self.run_on_designs()?,
            false => {
                let built = self.hidden.build(&self.build)?;
                self.run_on(&built.program, &built)?
            }
        };
        Ok(exit_status(failed))
    }

    /// Returns how many designs fail.
    fn run_on_designs(&self) -> Result<u64> {
        let (others, designs) = self.hidden.build_designs(&self.build)?;
        let reference = self.hidden.build(&self.build)?;
        let mut solutions = vec![("the reference", &reference.program, &reference)];
        solutions.extend(designs.iter().map(|(name, program)| (&**name, program, &others)));
        let mut failing = Vec::new();
        for (number, &(name, program, built)) in (1..).zip(&solutions) {
            show(format_args!("\n{BOLD}Design {number} of {}: {name}{BOLD:#}", solutions.len()));
            failing.extend((self.run_on(program, built)? > 0).then_some(name));
            if process::is_interrupted() {
                return Ok(failing.len() as u64);
            }
        }
        match failing.join(", ") {
            names if names.is_empty() => {
                show(format_args!("\n{GOOD}All {} designs pass.{GOOD:#}", solutions.len()));
            }
            names => show(format_args!("\n{BAD}These correct designs fail: {names}.{BAD:#}")),
        }
        Ok(failing.len() as u64)
    }

    /// Returns how many runs fail. `program` has the tests of `built`.
    fn run_on(&self, program: &Program, built: &Built) -> Result<u64> {
        let (first, runtime) = (seed_or_default(self.seed)?, self.running.runtime()?);
        let last = match self.duration {
            Some(_) => u64::MAX,
            None => first.checked_add(self.seeds - 1).context("the seeds go past 2^64 - 1")?,
        };
        let (program, _copy) = lasting_copy(program);
        let all = program.tests()?;
        let tests = built.select(&all, &self.filters)?;

        process::catch_interrupts()?;
        let began = Instant::now();
        let job = |seed, test| Job { runtime, ..Job::new(test, seed) };
        let jobs = (self.shard.of(first..=last))
            .flat_map(|seed| tests.iter().map(move |test| job(seed, &test.name)))
            .take_while(|_| self.duration.is_none_or(|duration| began.elapsed() < duration));
        let bar = progress_bar(match self.duration {
            Some(duration) => duration.as_millis() as u64,
            None => {
                (self.seeds.div_ceil(self.shard.count as u64)).saturating_mul(tests.len() as u64)
            }
        });
        let (mut found, mut failures) = (Findings::default(), Failures::default());
        process::in_parallel(
            self.running.threads(runtime),
            jobs,
            || {
                let mut runner = Runner::new(&program, RUNS_PER_WORKER);
                move |job| runner.run(job)
            },
            |outcome| {
                found.add(&outcome);
                failures.add(&outcome);
                let elapsed = self.duration.map(|_| began.elapsed().as_millis() as u64);
                bar.set_position(elapsed.unwrap_or(found.runs));
                bar.set_message(format!("{}, {} failed", counted(found.runs, "run"), found.failed));
            },
        )?;
        bar.finish_and_clear();
        let mut causes = failures.causes();
        causes.iter_mut().for_each(|cause| cause.save_plan(&self.build.plans_folder(&program)));

        let seeds = (found.runs > 0).then(|| [first + self.shard.index as u64, found.last_seed]);
        if self.running.json {
            found.show_json(&causes, seeds, began.elapsed());
        } else {
            show_causes(&causes, false);
            found.show_summary(tests.len(), seeds, began.elapsed());
        }
        Ok(found.failed)
    }
}

impl Findings {
    fn add(&mut self, outcome: &Outcome) {
        self.runs += 1;
        self.last_seed = self.last_seed.max(outcome.run.seed);
        match outcome.run.verdict {
            Verdict::Passed => {}
            Verdict::Failed { .. } => self.failed += 1,
            Verdict::NotApplicable { .. } => self.not_applicable += 1,
            Verdict::NotAttempted { .. } => self.not_attempted += 1,
        }
    }

    fn show_json(&self, causes: &[Cause], seeds: Option<[u64; 2]>, elapsed: Duration) {
        let causes: Vec<_> = causes.iter().map(Cause::to_json).collect();
        let results = json!({
            "version": labtrace::VERSION,
            "interrupted": process::is_interrupted(),
            "seeds": seeds,
            "runs": self.runs,
            "failed": self.failed,
            "not_applicable": self.not_applicable,
            "not_attempted": self.not_attempted,
            "elapsed": elapsed.as_secs_f64(),
            "causes": causes,
        });
        show(format_args!("{results:#}"));
    }

    fn show_summary(&self, tests: usize, seeds: Option<[u64; 2]>, elapsed: Duration) {
        let mut verdict = match self.failed {
            0 => format!("{GOOD}none failed{GOOD:#}"),
            failed => format!("{BAD}{} failed{BAD:#}", grouped(failed)),
        };
        let skipped = [(self.not_applicable, "applicable"), (self.not_attempted, "attempted")];
        for (count, what) in skipped.into_iter().filter(|&(count, _)| count > 0) {
            verdict += &format!(", {NOTICE}{} not {what}{NOTICE:#}", grouped(count));
        }
        let lead = if process::is_interrupted() { "Interrupted after " } else { "" };
        let (runs, tests) = (counted(self.runs, "run"), counted(tests as u64, "test"));
        let seeds = seeds.map(|[first, last]| format!(" on seeds {first} to {last}"));
        let seeds = seeds.unwrap_or_default();
        show(format_args!("\n{lead}{runs} of {tests}{seeds} in {elapsed:.1?}: {verdict}"));
    }
}
