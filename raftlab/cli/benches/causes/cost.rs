//! The processor time and the timelines of `raftlab test PART`, with a bug and without.

use std::collections::BTreeMap;
use std::process::Command;
use std::time::Duration;
use std::{env, process};

use anyhow::{Context, Result, ensure};
use labcli::process::Usage;
use specimens::Bug;

use crate::show;

struct Measured {
    has_passed: bool,
    cpu: Duration,
    /// The size of each timeline.
    pages: Vec<u64>,
}

pub fn compare(bugs: &[Bug]) -> Result<()> {
    let mut passes = BTreeMap::new();
    let (mut within, mut slowest, mut largest_page, mut most_bytes) = (0, Duration::ZERO, 0, 0);
    for bug in bugs {
        let part = bug.part().to_string();
        if !passes.contains_key(&part) {
            passes.insert(part.clone(), measure("plain", &part)?.cpu);
        }
        let (pass, Measured { has_passed, cpu, pages }) =
            (passes[&part], measure(bug.name(), &part)?);
        ensure!(!has_passed, "{} passes its part", bug.name());
        let is_within = cpu <= (3 * pass).max(Duration::from_secs(10));
        show(is_within, bug.name(), &format!("{cpu:.1?}, where a pass takes {pass:.1?}"));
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

fn measure(specimen: &str, part: &str) -> Result<Measured> {
    let scratch = tempfile::tempdir()?;
    let cpu_so_far = || Usage::of(process::id()).map(|it| it.cpu).context("this needs Linux");
    let mut command = Command::new(env!("CARGO_BIN_EXE_labcli"));
    command.args(["test", part, "--seed", "1", "--program"]).arg(env::current_exe()?);
    command.env("SPECIMEN", specimen).current_dir(&scratch);
    let (before, output) = (cpu_so_far()?, command.output()?);
    let cpu = cpu_so_far()? - before;
    ensure!(output.status.code() < Some(2), "{}", String::from_utf8_lossy(&output.stderr));

    let files = walkdir::WalkDir::new(&scratch).into_iter().flatten();
    let pages = files.filter(|file| file.path().extension().is_some_and(|it| it == "html"));
    let pages = pages.filter_map(|page| Some(page.metadata().ok()?.len())).collect();
    Ok(Measured { has_passed: output.status.success(), cpu, pages })
}
