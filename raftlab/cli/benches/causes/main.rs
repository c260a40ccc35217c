//! The causes and marks that planted bugs give, and what a failure costs beside a pass.
//!
//! `cargo bench --profile dev -p labcli --bench causes -- [MEASURE...] [BUG...]`, where a measure is
//! `singles`, `mixes`, `marks`, `earlier`, `fixing` or `cost`. Runs are on seed 1, or with the word
//! `graded` on the seeds of the default rubric. What they find is kept in `target/tmp/causes`, and
//! the word `stored` takes it from there. This is also the test program that is run.

mod cost;
mod marks;
mod runs;

use std::collections::BTreeSet;
use std::env;
use std::process::ExitCode;

use anyhow::{Context, Result};
use labcli::marking::SEEDS;
use labrt::Runtime;
use specimens::{Bug, Specimen};

use self::runs::{Runs, lab_of, name_of};

const MEASURES: [&str; 6] = ["singles", "mixes", "marks", "earlier", "fixing", "cost"];
const MIXES: usize = 50;

fn main() -> Result<ExitCode> {
    if let Ok(name) = env::var("SPECIMEN") {
        let specimen = Specimen::named(&name).context("there is no such specimen")?;
        return Ok(labtest::main(&specimen.solution(), &specimens::all_tests()));
    }
    let is_named = |name: &str| env::args().any(|word| word == name);
    let mut bugs = Bug::ALL.to_vec();
    if bugs.iter().any(|bug| is_named(bug.name())) {
        bugs.retain(|bug| is_named(bug.name()));
    }
    let is_all = !MEASURES.into_iter().any(is_named);
    let runs = &mut Runs::new(is_named("stored"), if is_named("graded") { SEEDS } else { 1 });
    for measure in MEASURES.into_iter().filter(|&it| is_all || is_named(it)) {
        match measure {
            "singles" => count_causes(runs, &Vec::from_iter(bugs.iter().map(|&bug| vec![bug])))?,
            "mixes" => count_causes(runs, &mixes(MIXES, |_, _| true)?)?,
            "marks" => marks::of_single_bugs(runs, &bugs)?,
            "earlier" => marks::of_services_on_a_faulty_raft(runs, &bugs)?,
            "fixing" => marks::after_each_fix(runs)?,
            _ => cost::compare(&bugs)?,
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// Sets of three bugs, no two of which are listed under one rule. `LAB_SEED` draws them.
fn mixes(count: usize, fits: fn(&[Bug], Bug) -> bool) -> Result<Vec<Vec<Bug>>> {
    let draw_one = move || {
        let (mut mix, mut tries): (Vec<Bug>, _) = (Vec::new(), 0);
        while mix.len() < 3 {
            // The first two may leave no third that fits.
            tries += 1;
            if tries % 1_000 == 0 {
                mix.clear();
            }
            let bug = Bug::ALL[labrt::rand::random_range(0..Bug::ALL.len())];
            let is_new = mix.iter().flat_map(|it| it.rules()).all(|it| !bug.rules().contains(it));
            if is_new && fits(&mix, bug) {
                mix.push(bug);
            }
        }
        mix
    };
    let runtime = Runtime::sim(Runtime::from_env()?.seed());
    Ok(runtime.run(move || (0..count).map(|_| draw_one()).collect())?)
}

/// Runs all tests of the labs that each set of bugs is in.
fn count_causes(runs: &mut Runs, sets: &[Vec<Bug>]) -> Result<()> {
    let mut exact = 0;
    for bugs in sets {
        let labs: BTreeSet<_> = bugs.iter().map(|&bug| lab_of(bug).number).collect();
        let causes = runs.score(bugs, |part| labs.contains(&part.lab().number))?.causes;
        let rules: Vec<_> = causes.iter().map(|cause| cause.failure().rule.as_str()).collect();
        exact += usize::from(rules.len() == bugs.len());
        show(rules.len() == bugs.len(), &name_of(bugs), &rules.join(", "));
    }
    println!("{exact} of {} give exactly one cause for each bug", sets.len());
    Ok(())
}

/// A line for one specimen, which begins with `!` unless it `is_as_meant`.
fn show(is_as_meant: bool, specimen: &str, text: &str) {
    println!("{} {specimen}: {text}", if is_as_meant { ' ' } else { '!' });
}
