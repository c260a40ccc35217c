//! The commands as a student runs them, on solutions that are right, wrong and unruly.

mod causes;
mod debug;
mod explore;
mod habits;
#[cfg(unix)]
mod marks;
mod milestones;
mod plans;
mod play;
mod regressions;
mod replay;
mod solutions;
mod sources;
mod stories;
mod stress;
mod support;
mod test;
mod timeline;
mod worker;

use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};

/// Lists a module's tests, which Rust's own harness would find by their attributes.
#[macro_export]
macro_rules! tests {
    ($($(#[$only:meta])? $test:ident),+ $(,)?) => {
        pub const TESTS: &[(&str, fn())] = &[$($(#[$only])? (concat!(module_path!(), "::", stringify!($test)), $test)),+];
    };
}

fn main() -> ExitCode {
    if let Ok(name) = std::env::var(solutions::VARIABLE) {
        return solutions::serve(&name);
    }
    let trial = |&(name, test): &(&str, fn())| {
        Trial::test(name, move || {
            test();
            Ok(())
        })
    };
    let trials = [
        test::TESTS,
        causes::TESTS,
        #[cfg(unix)]
        marks::TESTS,
        stress::TESTS,
        explore::TESTS,
        replay::TESTS,
        plans::TESTS,
        play::TESTS,
        stories::TESTS,
        regressions::TESTS,
        timeline::TESTS,
        worker::TESTS,
        sources::TESTS,
        habits::TESTS,
        milestones::TESTS,
        debug::TESTS,
    ]
    .into_iter()
    .flatten()
    .map(trial);
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}
