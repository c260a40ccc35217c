//! `specimen NAME [libtest arguments]` runs the lab's tests on a named design or bug, or on several
//! bugs at once, as in `fixed_timeout+no_dedup`.
//!
//! `SPECIMEN=NAME` in the environment does as well, for `raftlab --program`.

use std::process::ExitCode;

use specimens::{Bug, Design, Specimen};

fn main() -> ExitCode {
    let mut words = std::env::args().skip(1);
    let name = std::env::var("SPECIMEN").ok().or_else(|| words.next());
    let Some(specimen) = name.and_then(|name| Specimen::named(&name)) else {
        let designs: Vec<_> = Design::ALL.iter().map(|design| design.name).collect();
        let bugs: Vec<_> = Bug::ALL.iter().map(|bug| bug.name()).collect();
        eprintln!("usage: specimen NAME [libtest arguments]");
        eprintln!("\ndesigns: {}\n\nbugs: {}", designs.join(" "), bugs.join(" "));
        return ExitCode::from(2);
    };
    labtest::main_with(words, &specimen.solution(), &specimens::all_tests())
}
