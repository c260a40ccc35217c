//! How many causes `test` reports for planted bugs, and what a failure costs beside a pass.
//!
//! `cargo bench --profile dev -p labcli --bench causes -- [singles] [mixes] [cost] [BUG...]`
//! keeps each command's JSON in `target/tmp/causes`. It is also the test program that is run.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::{Command, ExitCode};
use std::time::Duration;
use std::{env, fs, process};

use anyhow::{Context, Result, ensure};
use labcli::process::Usage;
use labrt::Runtime;
use serde_json::Value;
use specimens::{Bug, Specimen};

const FOLDER: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/causes");
const MIXES: usize = 50;

/// What one `test` command has found and used.
struct Measured {
    /// The rule of each cause.
    causes: Vec<String>,
    cpu: Duration,
    /// The size of each timeline.
    pages: Vec<u64>,
}

fn main() -> Result<ExitCode> {
    if let Ok(name) = env::var("SPECIMEN") {
        let specimen = Specimen::named(&name).context("there is no such specimen")?;
        return Ok(labtest::main(&specimen.solution(), &specimens::all_tests()));
    }
    let words: Vec<_> = env::args().skip(1).filter(|word| word != "--bench").collect();
    let is_named = |name: &str| words.iter().any(|word| word == name);
    let mut bugs = Bug::ALL.to_vec();
    if bugs.iter().any(|bug| is_named(bug.name())) {
        bugs.retain(|bug| is_named(bug.name()));
    }
    let is_all = !["singles", "mixes", "cost"].into_iter().any(is_named);
    if is_all || is_named("singles") {
        count_causes(&Vec::from_iter(bugs.iter().map(|&bug| vec![bug])))?;
    }
    if is_all || is_named("mixes") {
        count_causes(&mixes()?)?;
    }
    if is_all || is_named("cost") {
        compare_costs(&bugs)?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Sets of three bugs, no two of which are listed under one rule. `LAB_SEED` draws them.
fn mixes() -> Result<Vec<Vec<Bug>>> {
    let draw_one = || {
        let mut mix: Vec<Bug> = Vec::new();
        while mix.len() < 3 {
            let bug = Bug::ALL[labrt::rand::random_range(0..Bug::ALL.len())];
            if mix.iter().flat_map(|it| it.rules()).all(|rule| !bug.rules().contains(rule)) {
                mix.push(bug);
            }
        }
        mix
    };
    let runtime = Runtime::sim(Runtime::from_env()?.seed());
    Ok(runtime.run(move || (0..MIXES).map(|_| draw_one()).collect())?)
}

/// Runs the tests of the labs that each set of bugs is in.
fn count_causes(sets: &[Vec<Bug>]) -> Result<()> {
    let mut exact = 0;
    for bugs in sets {
        let name = bugs.iter().map(|bug| bug.name()).collect::<Vec<_>>().join("+");
        let lab_of = |bug: &Bug| format!("lab{:.1}", bug.part());
        let labs: BTreeSet<_> = bugs.iter().map(lab_of).collect();
        let Measured { causes, cpu, .. } = measure(&name, &Vec::from_iter(labs))?;
        exact += usize::from(causes.len() == bugs.len());
        let mark = if causes.len() == bugs.len() { ' ' } else { '!' };
        println!("{mark} {name}: {} ({cpu:.1?})", causes.join(", "));
    }
    println!("{exact} of {} give exactly one cause for each bug", sets.len());
    Ok(())
}

/// Runs the tests of each bug's part, with the bug and without.
fn compare_costs(bugs: &[Bug]) -> Result<()> {
    let mut passes = BTreeMap::new();
    let (mut within, mut slowest, mut largest_page, mut most_bytes) = (0, Duration::ZERO, 0, 0);
    for bug in bugs {
        let part = [bug.part().to_string()];
        if !passes.contains_key(&part) {
            passes.insert(part.clone(), measure("plain", &part)?.cpu);
        }
        let (pass, Measured { causes, cpu, pages }) = (passes[&part], measure(bug.name(), &part)?);
        ensure!(!causes.is_empty(), "{} passes its part", bug.name());
        let is_within = cpu <= (3 * pass).max(Duration::from_secs(10));
        let mark = if is_within { ' ' } else { '!' };
        println!("{mark} {}: {cpu:.1?}, where a pass takes {pass:.1?}", bug.name());
        (within, slowest) = (within + usize::from(is_within), slowest.max(cpu));
        most_bytes = most_bytes.max(pages.iter().sum());
        largest_page = pages.into_iter().fold(largest_page, u64::max);
    }
    println!(
        "{within} of {} take at most 10 s or three passes; the most is {slowest:.1?}",
        bugs.len()
    );
    println!("largest timeline: {largest_page} bytes; most from one command: {most_bytes} bytes");
    Ok(())
}

fn measure(specimen: &str, filters: &[String]) -> Result<Measured> {
    let scratch = tempfile::tempdir()?;
    let cpu_so_far = || Usage::of(process::id()).map(|it| it.cpu).context("this needs Linux");
    let mut command = Command::new(env!("CARGO_BIN_EXE_labcli"));
    command.args(["test", "--json", "--seed", "1", "--program"]).arg(env::current_exe()?);
    command.args(filters).env("SPECIMEN", specimen).current_dir(&scratch);
    let (before, output) = (cpu_so_far()?, command.output()?);
    let cpu = cpu_so_far()? - before;

    fs::create_dir_all(FOLDER)?;
    let file = format!("{specimen}-{}.json", filters.join("-"));
    fs::write(Path::new(FOLDER).join(file), &output.stdout)?;
    let results: Value = serde_json::from_slice(&output.stdout)
        .with_context(|| String::from_utf8_lossy(&output.stderr).into_owned())?;
    let causes = results["causes"].as_array().into_iter().flatten();
    let files = walkdir::WalkDir::new(&scratch).into_iter().flatten();
    let pages = files.filter(|file| file.path().extension().is_some_and(|it| it == "html"));
    Ok(Measured {
        causes: causes.filter_map(|cause| Some(cause["rule"].as_str()?.to_owned())).collect(),
        cpu,
        pages: pages.filter_map(|page| Some(page.metadata().ok()?.len())).collect(),
    })
}
