//! The `main` of a test target: scenarios behind `cargo test`'s usual command line.

use std::process::ExitCode;

use libtest_mimic::{Arguments, Completion, Trial};

use crate::{Options, Outcome, Scenario, Solution};

/// Runs `scenarios` on `solution` as the command line, `LAB_SEED` and `LAB_RUNTIME` ask.
///
/// Call it from a test target that has `harness = false`. Rust's own harness will not do, as it
/// has no way for a test to find out that it does not apply.
pub fn main(solution: &Solution, scenarios: &[Scenario]) -> ExitCode {
    main_with(&Arguments::from_args(), solution, scenarios)
}

/// Like [`main`], for a program that reads part of the command line itself.
pub fn main_with(arguments: &Arguments, solution: &Solution, scenarios: &[Scenario]) -> ExitCode {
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
    libtest_mimic::run(arguments, scenarios.iter().map(trial).collect()).exit_code()
}
