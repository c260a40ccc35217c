//! `specimen NAME [libtest arguments]` runs the lab's tests on a named design or bug, or on several
//! bugs at once, as in `fixed_timeout+no_dedup`.
//!
//! `SPECIMEN=NAME` in the environment does as well, for `raftlab --program`. `raftlab --design`
//! passes `--design=NAME`, which overrides that, and `--designs` lists the correct designs.

use std::process::ExitCode;

use specimens::{Bug, Design, Specimen};

const CHOICE: &str = "--design=";

fn main() -> ExitCode {
    let mut words = std::env::args().skip(1).peekable();
    let designs: Vec<_> = Design::ALL.iter().map(|design| design.name).collect();
    if words.next_if_eq("--designs").is_some() {
        println!("{}", designs.join("\n"));
        return ExitCode::SUCCESS;
    }
    let chosen = words.next_if(|word| word.starts_with(CHOICE)).map(|it| it[CHOICE.len()..].into());
    let name = chosen.or_else(|| std::env::var("SPECIMEN").ok()).or_else(|| words.next());
    let Some(specimen) = name.and_then(|name| Specimen::named(&name)) else {
        let bugs: Vec<_> = Bug::ALL.iter().map(|bug| bug.name()).collect();
        eprintln!("usage: specimen NAME [libtest arguments]");
        eprintln!("\ndesigns: {}\n\nbugs: {}", designs.join(" "), bugs.join(" "));
        return ExitCode::from(2);
    };
    labtest::main_with(words, &specimen.solution(), &specimens::all_tests())
}
