//! The `main` of a test target: scenarios behind `cargo test`'s usual command line.

use std::process::ExitCode;

use libtest_mimic::{Arguments, Completion, Trial};

use crate::{Options, Outcome, Scenario, Solution};

/// Runs `scenarios` on `solution` as the command line, `LAB_SEED` and `LAB_RUNTIME` ask.
///
/// Call it from a test target that has `harness = false`. Rust's own harness will not do, as it
/// has no way for a test to find out that it does not apply. The `raftlab` command runs such a
/// target too.
pub fn main(solution: &Solution, scenarios: &[Scenario]) -> ExitCode {
    main_with(std::env::args().skip(1), solution, scenarios)
}

/// Like [`main`], with the given arguments in place of the command line's.
pub fn main_with(
    arguments: impl IntoIterator<Item = String>,
    solution: &Solution,
    scenarios: &[Scenario],
) -> ExitCode {
    #[cfg(unix)]
    if std::env::var_os(labtrace::WORKER_VARIABLE).is_some() {
        return crate::worker::serve(solution, scenarios);
    }
    let (arguments, filters) = parse(arguments);
    let options = match Options::from_env() {
        Ok(options) => options,
        Err(error) => {
            eprintln!("error: {error}");
            return ExitCode::from(2);
        }
    };
    let show_passes = arguments.nocapture || arguments.show_output;
    let trial = |&scenario: &Scenario| {
        let (solution, options) = (solution.clone(), options.clone());
        Trial::ignorable_test(scenario.name(), move || {
            let report = scenario.run(&solution, &options);
            match &report.outcome {
                Outcome::Failed(_) => Err(report.into()),
                Outcome::NotApplicable(reason) => {
                    Ok(Completion::ignored_with(format!("not applicable: {reason}")))
                }
                Outcome::NotAttempted(feature) => {
                    Ok(Completion::ignored_with(format!("not attempted: {feature}")))
                }
                Outcome::Passed => {
                    if show_passes {
                        // The runner may be halfway through a line of its own.
                        println!("\n{report}");
                    }
                    Ok(Completion::Completed)
                }
            }
        })
    };
    let is_chosen = |scenario: &&Scenario| {
        let name = scenario.name();
        let selects =
            |filter: &String| if arguments.exact { name == filter } else { name.contains(filter) };
        filters.is_empty() || filters.iter().any(selects)
    };
    libtest_mimic::run(&arguments, scenarios.iter().filter(is_chosen).map(trial).collect())
        .exit_code()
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
