//! `raftlab explore`: the searches, for as long as the user likes.

mod findings;
mod search;

use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use labtrace::TestInfo;

use self::findings::{Findings, Turn};
use self::search::Search;
use super::{BuildOptions, cores, exit_status, lasting_copy, seed_or_default};
use crate::process::{self, Program, Worker};
use crate::selection::select;
use crate::terminal::{progress_bar_under_text, show};
use crate::{plans, values};

/// How often progress is told where there is no terminal to draw on.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Debug, clap::Args)]
#[command(after_help = "\
Each worker goes on with one explore_* test's search, and builds on the plans that reached new states.
A plan that fails is written to a file, for `replay --plan`. Ctrl-C stops early, and shows the summary.

Examples:
  raftlab explore                      every part, for ten minutes
  raftlab explore 2b 2c --for 1m       two parts
  raftlab explore lab2 --seed 1000     other plans than the last time
  raftlab explore --for 8h --release --keep-going")]
pub struct Explore {
    /// A lab, a part or a piece of an explore_* test's name
    #[arg(value_name = "PART")]
    filters: Vec<String>,
    /// How long to search, such as 60s or 1h; each test gets at least one turn
    #[arg(long = "for", value_name = "TIME", value_parser = values::duration, default_value = "10m")]
    duration: Duration,
    /// The seed of each test's first worker; a new one takes the next [default: LAB_SEED, or 1]
    #[arg(long, value_name = "FIRST")]
    seed: Option<u64>,
    /// After a failure, go on with the other tests
    #[arg(long)]
    keep_going: bool,
    /// Where to write each failure's plan and timeline [default: target/plans]
    #[arg(long, value_name = "DIR")]
    plans: Option<PathBuf>,
    /// How many workers search at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    build: BuildOptions,
}

/// What the threads of one `explore` share.
struct Exploration<'a> {
    options: &'a Explore,
    program: &'a Program,
    searches: Vec<Search<'a>>,
    began: Instant,
}

impl Explore {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let first_seed = seed_or_default(self.seed)?;
        let (program, _copy) = lasting_copy(&self.build.program()?);
        let all = tests_that_search(&program)?;
        let tests = select(&all, &self.filters).context("among the explore_* tests")?;

        process::catch_interrupts()?;
        let mut found = Findings::new(&tests, first_seed);
        let exploration = Exploration {
            options: &self,
            program: &program,
            searches: tests.iter().map(|test| Search::new(&program, test, first_seed)).collect(),
            began: Instant::now(),
        };
        exploration.search(&mut found)?;
        let elapsed = exploration.began.elapsed();
        if self.json {
            found.show_json(elapsed);
        } else {
            found.show(elapsed);
        }
        Ok(exit_status(found.failed()))
    }
}

fn tests_that_search(program: &Program) -> Result<Vec<TestInfo>> {
    let mut worker = Worker::start(program)?;
    worker.require_explorer("explore")?;
    let mut tests = worker.tests()?;
    tests.retain(|test| test.name.starts_with("explore_"));
    ensure!(!tests.is_empty(), "this test program has no explore_* tests");
    Ok(tests)
}

impl Exploration<'_> {
    fn search(&self, found: &mut Findings) -> Result<()> {
        let bar = progress_bar_under_text(self.options.duration.as_millis() as u64);
        bar.set_message(found.table());
        let mut last_told = self.began;
        let searched = process::in_parallel(
            self.options.jobs.unwrap_or_else(cores),
            self.turns(),
            || |at| self.take_turn(at),
            |turn| {
                if let Some(dropped) = found.add(&turn).filter(|_| !self.options.json) {
                    bar.suspend(|| show(dropped));
                }
                bar.set_position(self.began.elapsed().as_millis() as u64);
                bar.set_message(found.table());
                if bar.is_hidden() && last_told.elapsed() >= LOG_INTERVAL {
                    last_told = Instant::now();
                    anstream::eprintln!("{}", found.progress(self.began.elapsed()));
                }
            },
        );
        bar.finish_and_clear();
        searched
    }

    /// The position of each test in turn, round after round.
    fn turns(&self) -> impl Iterator<Item = usize> {
        let count = self.searches.len();
        let is_open = |&at: &usize| !self.searches[at].is_over();
        let has_time = move |turn| turn < count || self.began.elapsed() < self.options.duration;
        (0..)
            .take_while(move |&turn| has_time(turn) && (0..count).any(|at| is_open(&at)))
            .map(move |turn| turn % count)
            .filter(is_open)
    }

    fn take_turn(&self, at: usize) -> Result<Turn> {
        let (search, began) = (&self.searches[at], Instant::now());
        let mut outcome = search.advance()?;
        let (took, has_failed) = (began.elapsed(), outcome.run.failure().is_some());
        if !outcome.run.passed() {
            search.end();
        }
        if has_failed && !self.options.keep_going {
            self.searches.iter().for_each(Search::end);
        }
        if has_failed {
            // A plan ends with its worker if that dies, but the seed leads to the same plans again.
            let (name, seed) = (&search.test.name, outcome.run.seed);
            let hours = self.began.elapsed().as_secs() / 3600 + 2;
            outcome.repeated_by =
                Some(format!("explore {name} --seed {seed} --jobs 1 --for {hours}h"));
            let default = || self.options.build.plans_folder(self.program);
            let folder = self.options.plans.clone().unwrap_or_else(default);
            plans::save_and_draw(&mut outcome, search.test, self.program, &folder);
        }
        Ok(Turn { at, took, outcome })
    }
}
