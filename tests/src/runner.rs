//! The `main` of a test target: scenarios behind `cargo test`'s usual command line.

use std::process::ExitCode;
use std::sync::mpsc::{self, Sender};

use labtrace::{Run, plan_file};
use libtest_mimic::{Arguments, Completion, Failed, Trial};

use crate::regressions::{self, Test};
use crate::{Options, Outcome, Scenario, Solution};

/// Runs `scenarios` on `solution` as the command line, `LAB_SEED` and `LAB_RUNTIME` ask.
///
/// Call it from a test target that has `harness = false`. Rust's own harness will not do, as it
/// has no way for a test to find out that it does not apply. The `raftlab` command runs such a
/// target too.
pub fn main(solution: &Solution, scenarios: &[Scenario]) -> ExitCode {
    main_with(std::env::args().skip(1), solution, scenarios)
}

/// Like [`main`], with a test for each plan in the workspace's `regressions` folder as well.
pub fn main_with_regressions(solution: &Solution, scenarios: &[Scenario]) -> ExitCode {
    let mut tests = Test::all_of(scenarios);
    regressions::add(&mut tests, &plan_file::regressions());
    run(std::env::args().skip(1), solution, &tests)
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
    #[cfg(unix)]
    if std::env::var_os(labtrace::WORKER_VARIABLE).is_some() {
        return crate::worker::serve(solution, tests);
    }
    let (arguments, filters) = parse(arguments);
    let options = match Options::from_env() {
        Ok(options) => options,
        Err(error) => {
            eprintln!("error: {error}");
            return ExitCode::from(2);
        }
    };
    let (caveats, to_show) = mpsc::channel();
    let lists_passes = arguments.nocapture || arguments.show_output;
    let trial = |test: &Test| {
        let (test, solution, options) = (test.clone(), solution.clone(), options.clone());
        let caveats = (!lists_passes).then(|| caveats.clone());
        Trial::ignorable_test(test.name.clone(), move || {
            attempt(&test, &solution, &options, caveats)
        })
    };
    let is_chosen = |Test { name, .. }: &&Test| {
        let selects =
            |filter: &String| if arguments.exact { name == filter } else { name.contains(filter) };
        filters.is_empty() || filters.iter().any(selects)
    };
    let conclusion =
        libtest_mimic::run(&arguments, tests.iter().filter(is_chosen).map(trial).collect());
    to_show.try_iter().for_each(|caveat| eprintln!("note: {caveat}"));
    conclusion.exit_code()
}

/// Runs `test`. A pass is printed, unless there is a place for `caveats`.
fn attempt(
    test: &Test,
    solution: &Solution,
    options: &Options,
    caveats: Option<Sender<String>>,
) -> Result<Completion, Failed> {
    let report = test.scenario.clone()?.run(solution, options);
    match &report.outcome {
        Outcome::Failed(_) => Err(complaint(&test.run_of(&report)).into()),
        Outcome::NotApplicable(reason) => {
            Ok(Completion::ignored_with(format!("not applicable: {reason}")))
        }
        Outcome::NotAttempted(feature) => {
            Ok(Completion::ignored_with(format!("not attempted: {feature}")))
        }
        Outcome::Passed => {
            match (caveats, report.to_run().caveat()) {
                // The runner may be halfway through a line of its own.
                (None, _) => println!("\n{report}"),
                (Some(caveats), Some(caveat)) => _ = caveats.send(caveat),
                (Some(_), None) => {}
            }
            Ok(Completion::Completed)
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

/// Takes the filters out of the arguments. Rust's own harness accepts several, but its mimic one.
fn parse(arguments: impl IntoIterator<Item = String>) -> (Arguments, Vec<String>) {
    const TAKE_A_VALUE: [&str; 6] =
        ["--color", "--format", "--logfile", "--skip", "--test-threads", "-Z"];
    let (mut options, mut filters) = (vec!["lab".to_owned()], Vec::new());
    let mut arguments = arguments.into_iter();
    while let Some(argument) = arguments.next() {
        if argument.starts_with('-') {
            let value = TAKE_A_VALUE.contains(&argument.as_str()).then(|| arguments.next());
            options.extend([Some(argument), value.flatten()].into_iter().flatten());
        } else {
            filters.push(argument);
        }
    }
    (Arguments::from_iter(options), filters)
}
