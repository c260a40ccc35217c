//! The `main` of a test target: scenarios behind `cargo test`'s usual command line.

mod arguments;
mod debugging;
mod junit;
mod regressions;
mod worker;

use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{env, fs};

use labrt::Backend;
use labrt::rand::{SeedableRng, SliceRandom, Xoshiro256PlusPlus};
use labtrace::{Run, plan_file};
use libtest_mimic::{Completion, Failed, Trial};
use parking_lot::Mutex;

use self::arguments::CommandLine;
use self::regressions::Test;
use crate::check::sources;
use crate::model::Part;
use crate::scenario::Scenario;
use crate::sim::{Options, Solution};
use crate::trace::Outcome;

/// Runs `scenarios` on `solution` as the command line, `LAB_SEED` and `LAB_RUNTIME` ask.
///
/// Call it from a test target that has `harness = false`. Rust's own harness will not do, as it
/// has no way for a test to find out that it does not apply. The `raftlab` command runs such a
/// target too.
pub fn main(solution: &Solution, scenarios: &[Scenario]) -> ExitCode {
    main_with(std::env::args().skip(1), solution, scenarios)
}

/// Like [`main`], for a student's workspace. Each plan in its `regressions` folder is a test as
/// well, and a part fails if its sources use `std`'s threads, locks or clock.
pub fn main_with_regressions(solution: &Solution, scenarios: &[Scenario]) -> ExitCode {
    let parts: BTreeSet<_> = scenarios.iter().map(Scenario::part).collect();
    let mut tests = Test::all_of(&[scenarios, &source_tests(parts)].concat());
    regressions::add(&mut tests, &plan_file::regressions());
    run(std::env::args().skip(1), solution, &tests)
}

/// A test that fails, for each of `parts` whose sources use `std`'s threads, locks or clock.
fn source_tests(parts: BTreeSet<Part>) -> Vec<Scenario> {
    let test = |part: Part| {
        let name = format!("{}{}", labtrace::SOURCE_TEST_PREFIX, part.suffix()).leak();
        Scenario::new(name, "The sources take threads, locks and the clock from labrt.", |lab| {
            if Backend::current() != Backend::Sim {
                lab.not_applicable("real threads allow std's threads, locks and clock");
            }
            lab.checker().enforce(sources::check(lab.part()));
        })
    };
    parts.into_iter().filter(|&part| sources::check(part).is_err()).map(test).collect()
}

/// Like [`main`], with the given arguments in place of the command line's.
pub fn main_with(
    arguments: impl IntoIterator<Item = String>,
    solution: &Solution,
    scenarios: &[Scenario],
) -> ExitCode {
    run(arguments, solution, &Test::all_of(scenarios))
}

fn run(
    arguments: impl IntoIterator<Item = String>,
    solution: &Solution,
    tests: &[Test],
) -> ExitCode {
    if env::var_os(labtrace::WORKER_VARIABLE).is_some() {
        return worker::serve(solution, tests);
    }
    if let Some(file) = env::var_os(labtrace::DEBUG_VARIABLE) {
        return debugging::run(file.as_ref(), solution, tests);
    }
    let options = Options::from_env().map_err(|error| error.to_string());
    match CommandLine::parse(arguments).and_then(|command_line| Ok((command_line, options?))) {
        Ok((command_line, options)) => {
            let (solution, finished) = (solution.clone(), Mutex::default());
            let is_under_nextest = env::var_os("NEXTEST").is_some();
            Arc::new(Session { command_line, options, solution, is_under_nextest, finished })
                .run(tests)
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

/// One run of the test program.
struct Session {
    command_line: CommandLine,
    options: Options,
    solution: Solution,
    /// It takes a test's exit status for its verdict, and skips only what the listing says to.
    is_under_nextest: bool,
    finished: Mutex<Vec<Finished>>,
}

struct Finished {
    name: String,
    time: Duration,
    ending: Ending,
}

#[derive(Clone)]
enum Ending {
    /// With any caveat that is still to be shown.
    Passed(Option<String>),
    Skipped(String),
    Failed(String),
}

impl Session {
    fn run(self: Arc<Self>, tests: &[Test]) -> ExitCode {
        let CommandLine { mimic, shuffle_seed, wants_junit, reports_time, .. } = &self.command_line;
        let chosen = tests.iter().filter(|test| self.command_line.selects(&test.name));
        let (mut trials, mut mimic): (Vec<_>, _) =
            (chosen.map(|test| self.trial(test)).collect(), mimic.clone());
        if let Some(seed) = shuffle_seed.filter(|_| !mimic.list) {
            eprintln!("note: the shuffle seed is {seed}");
            trials.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        }
        // The mimic cannot be silent, so its account goes to a file that nobody reads.
        let aside = (*wants_junit && !mimic.list).then(|| {
            env::temp_dir().join(format!("lab-{:x}.log", RandomState::new().hash_one(())))
        });
        mimic.logfile = aside.as_ref().map(|it| it.to_string_lossy().into()).or(mimic.logfile);
        let conclusion = libtest_mimic::run(&mimic, trials);

        let finished = self.finished.lock();
        if let Some(aside) = aside {
            let _ = fs::remove_file(aside);
            println!("{}", junit::document(&finished));
        }
        for Finished { name, time, ending } in &*finished {
            if let Ending::Passed(Some(caveat)) = ending {
                eprintln!("note: {caveat}");
            }
            if *reports_time {
                eprintln!("time: {name} <{:.3}s>", time.as_secs_f64());
            }
        }
        conclusion.exit_code()
    }

    fn trial(self: &Arc<Self>, test: &Test) -> Trial {
        // Only a run tells whether a test is attempted, so none is made unless that is asked.
        let is_unattempted = |scenario: &Scenario| {
            matches!(scenario.run(&self.solution, &self.options).outcome, Outcome::NotAttempted(_))
        };
        let is_ignored = self.command_line.mimic.ignored
            && test.part.is_optional()
            && test.scenario.as_ref().is_ok_and(is_unattempted);
        let (session, test) = (self.clone(), test.clone());
        Trial::ignorable_test(test.name.clone(), move || session.take(&test))
            .with_ignored_flag(is_ignored)
    }

    fn take(&self, test: &Test) -> Result<Completion, Failed> {
        let has_failed = |it: &Finished| matches!(it.ending, Ending::Failed(_));
        if self.command_line.fails_fast && self.finished.lock().iter().any(has_failed) {
            return Ok(Completion::ignored_with("not run after a failure"));
        }
        let began = Instant::now();
        let ending = self.attempt(test);
        let (name, time) = (test.name.clone(), began.elapsed());
        self.finished.lock().push(Finished { name, time, ending: ending.clone() });
        match ending {
            Ending::Passed(_) => Ok(Completion::Completed),
            Ending::Skipped(reason) => Ok(Completion::ignored_with(reason)),
            Ending::Failed(complaint) => Err(complaint.into()),
        }
    }

    fn attempt(&self, test: &Test) -> Ending {
        let report = match &test.scenario {
            Ok(scenario) => scenario.run(&self.solution, &self.options),
            Err(problem) => return Ending::Failed(problem.clone()),
        };
        let CommandLine { mimic, wants_junit, .. } = &self.command_line;
        match &report.outcome {
            Outcome::Failed(_) => Ending::Failed(complaint(&test.run_of(&report))),
            Outcome::NotApplicable(reason) => Ending::Skipped(format!("not applicable: {reason}")),
            Outcome::NotAttempted(feature) => {
                let ending = if self.is_under_nextest { Ending::Failed } else { Ending::Skipped };
                ending(format!("not attempted: {feature}"))
            }
            Outcome::Passed if (mimic.nocapture || mimic.show_output) && !wants_junit => {
                // The runner may be halfway through a line of its own.
                println!("\n{report}");
                Ending::Passed(None)
            }
            Outcome::Passed => Ending::Passed(report.to_run().caveat()),
        }
    }
}

fn complaint(run: &Run) -> String {
    let mut advice = run.advice("cargo lab");
    if run.failure().is_some_and(|failure| failure.plan.is_some()) && !run.is_regression() {
        advice += &format!("\nKeep: cargo lab keep {} --seed {}", run.test, run.seed);
    }
    let paragraphs = [Some(run.to_string()), run.explanation(), run.whereabouts(), Some(advice)];
    paragraphs.into_iter().flatten().collect::<Vec<_>>().join("\n\n")
}
