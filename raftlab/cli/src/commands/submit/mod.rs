//! `raftlab submit`: marking's checks and the default rubric, at home.

mod checks;

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use labtrace::plan_file::TEST_PREFIX;
use labtrace::{SOURCE_TEST_PREFIX, TestInfo};

use self::checks::{Checker, files_of};
use super::cores;
use crate::archive::Destination;
use crate::causes::Causes;
use crate::marking::{self, CRATES, Files, POINTS, SEEDS, SHARED, crate_of, is_service, rounded};
use crate::process::{self, Program};
use crate::terminal::{BAD, BOLD, NOTICE, harmless, progress_bar, show};
use crate::{cargo, plans};

const SIGNATURE: &str = "A submission written by raftlab";

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The score is by the default rubric. Your course may have other points, seeds and tests.
The archive is written whatever the score. Exits with 0 for full marks, and with 1 for less.

Examples:
  raftlab submit --lab 2
  raftlab submit --out ../lab3.zip")]
pub struct Submit {
    /// Count only this lab's parts [default: every lab that the workspace has]
    #[arg(long, value_name = "2|3|4", value_parser = clap::value_parser!(u8).range(2..=4))]
    lab: Option<u8>,
    /// A new file, or an earlier submission to replace [default: submission.zip in the lab's folder]
    #[arg(long, value_name = "FILE.zip")]
    out: Option<PathBuf>,
    /// How many runs to make at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,
}

impl Submit {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let root = cargo::workspace_root()?;
        let parts: Vec<_> =
            POINTS.into_iter().filter(|(part, _)| self.counts(part, &root)).collect();
        let crates = crates_for(&parts, &root)?;
        let out = self.out.clone().unwrap_or_else(|| root.join("submission.zip"));
        let destination = Destination::claim(&out, SIGNATURE, "a submission")?;

        let (program, built) = cargo::build_tests(&root, false)?;
        let (checker, mut files, mut accepted) =
            (Checker::new(&root, &built)?, Files::new(), vec![]);
        for &name in &crates {
            let own = files_of(&root, name)?;
            if let Some(why) = checker.objection(name, &own, &accepted)? {
                show(format_args!(
                    "\n{BAD}Marking would refuse `{name}`.{BAD:#} {}",
                    harmless(&why)
                ));
            } else {
                accepted.push(name);
            }
            files.extend(own);
        }
        // Before the tests, so that someone in a hurry can interrupt them.
        destination.write(&files, &[])?;

        let is_full = self.foresee(Program::new(program), &parts, &accepted)?;
        let (out, sources) = (plans::nearby(&out).display(), crates.join("/src and "));
        show(format_args!(
            "{BOLD}Hand in {out}{BOLD:#}, which has {sources}/src. No other edit counts."
        ));
        Ok(super::exit_status((!is_full && !process::is_interrupted()).into()))
    }

    fn counts(&self, part: &str, root: &Path) -> bool {
        let name = crate_of(part);
        match self.lab {
            Some(lab) => part.starts_with(&lab.to_string()),
            None => !is_service(name) || root.join(name).is_dir(),
        }
    }

    /// Shows the failures and the score, and says whether that is full marks.
    fn foresee(
        &self,
        mut program: Program,
        parts: &[(&str, f64)],
        accepted: &[&str],
    ) -> Result<bool> {
        program.limits.cpu = marking::CPU;
        let mut tests = program.tests()?;
        let is_runnable =
            |part: &str| accepted.contains(&"raft") && accepted.contains(&crate_of(part));
        tests.retain(|test| {
            parts.iter().any(|&(part, _)| part == test.part && is_runnable(part))
                && !test.name.starts_with(TEST_PREFIX)
        });
        let (lost, causes) = self.run_all(&program, &tests)?;
        causes.show();
        if process::is_interrupted() {
            show(format_args!("\n{NOTICE}Interrupted, so the score is not known.{NOTICE:#}"));
            return Ok(false);
        }

        // These are not marked. But elsewhere than on Linux, nothing else shows what they found.
        let is_of_sources = |test: &&TestInfo| test.name.starts_with(SOURCE_TEST_PREFIX);
        let bound = if lost.iter().any(is_of_sources) { "at most " } else { "" };
        let (mut score, mut most) = (0.0, 0.0);
        show(format_args!("\n{BOLD}part   passed   points{BOLD:#}"));
        for &(part, points) in parts {
            let is_marked = |test: &&TestInfo| test.part == part && !is_of_sources(test);
            let count = tests.iter().filter(is_marked).count();
            let passed = count - lost.iter().copied().filter(is_marked).count();
            let earned = points * passed as f64 / count.max(1) as f64;
            let share = if count == 0 { "-".into() } else { format!("{passed}/{count}") };
            show(format_args!("{part:<4} {share:>8}   {} of {points}", rounded(earned)));
            (score, most) = (score + earned, most + points);
        }
        let score = rounded(score);
        show(format_args!("\nExpected score: {bound}{score} of {most}, on seeds 1 to {SEEDS}."));
        Ok(score == most && bound.is_empty())
    }

    /// The tests that do not pass on every seed, and why.
    fn run_all<'a>(
        &self,
        program: &Program,
        tests: &'a [TestInfo],
    ) -> Result<(Vec<&'a TestInfo>, Causes)> {
        let first_loss = |test: &TestInfo| {
            marking::run_on_seeds(program, &test.name, 1..=SEEDS.into()).map(|runs| runs.loss)
        };
        process::catch_interrupts()?;
        let (mut lost, mut causes, bar) =
            (vec![], Causes::default(), progress_bar(tests.len() as u64));
        process::in_parallel(
            self.jobs.unwrap_or_else(cores),
            tests.iter().rev(),
            || |test| Ok((test, first_loss(test)?)),
            |(test, loss)| {
                bar.inc(1);
                loss.iter().for_each(|outcome| causes.add(outcome));
                lost.extend(loss.map(|_| test));
            },
        )?;
        bar.finish_and_clear();
        Ok((lost, causes))
    }
}

/// The crates to hand in for `parts`, each after those that it uses.
fn crates_for(parts: &[(&str, f64)], root: &Path) -> Result<Vec<&'static str>> {
    let library = |name: &str| root.join(name).join("src").join("lib.rs");
    let mut needed: Vec<_> = parts.iter().map(|(part, _)| crate_of(part)).chain(["raft"]).collect();
    for library in needed.iter().map(|name| library(name)) {
        ensure!(library.is_file(), "there is no {} to hand in", library.display());
    }
    if needed.iter().any(|name| is_service(name)) && library(SHARED).is_file() {
        needed.push(SHARED);
    }
    Ok(CRATES.into_iter().filter(|name| needed.contains(name)).collect())
}
