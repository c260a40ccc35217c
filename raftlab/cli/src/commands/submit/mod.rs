//! `raftlab submit`: marking's checks and the default rubric, at home.

mod checks;

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, ensure};
use labtrace::labs::{self, LABS, Lab, Part, SHARED_CRATE};
use labtrace::plan_file::TEST_PREFIX;
use labtrace::{SOURCE_TEST_PREFIX, TestInfo};

use self::checks::{Checker, files_of};
use super::cores;
use crate::archive::Destination;
use crate::causes::{Failures, show_causes};
use crate::marking::{self, Files, SEEDS, rounded};
use crate::process::{self, Program};
use crate::terminal::{BAD, BOLD, NOTICE, harmless, progress_bar, show};
use crate::{cargo, plans, values};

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
    #[arg(long, value_parser = values::lab())]
    lab: Option<&'static Lab>,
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
        let labs = self.labs_that_count(&root)?;
        let crates = crates_for(&labs, &root)?;
        let out = self.out.clone().unwrap_or_else(|| root.join("submission.zip"));
        let destination = Destination::claim(&out, SIGNATURE, "a submission")?;

        let (program, built) = cargo::build_tests(&root, false)?;
        let (checker, mut files, mut accepted) =
            (Checker::new(&root, &built)?, Files::new(), vec![]);
        for &name in &crates {
            let own = files_of(&root, name)?;
            if let Some(why) = checker.reason_to_refuse(name, &own, &accepted)? {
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

        let is_full = self.show_expected_score(Program::new(program), &labs, &accepted)?;
        let (out, sources) = (plans::nearby(&out).display(), crates.join("/src and "));
        show(format_args!(
            "{BOLD}Hand in {out}{BOLD:#}, which has {sources}/src. No other edit counts."
        ));
        Ok(super::exit_status((!is_full && !process::is_interrupted()).into()))
    }

    fn labs_that_count(&self, root: &Path) -> Result<Vec<&'static Lab>> {
        if let Some(lab) = self.lab {
            return Ok(vec![lab]);
        }
        let labs: Vec<_> = LABS.iter().filter(|lab| root.join(lab.main_crate).is_dir()).collect();
        ensure!(!labs.is_empty(), "there is no lab's crate in {} to hand in", root.display());
        Ok(labs)
    }

    /// Shows the failures and the score, and says whether that is full marks.
    fn show_expected_score(
        &self,
        mut program: Program,
        labs: &[&Lab],
        accepted: &[&str],
    ) -> Result<bool> {
        program.limits.cpu = marking::CPU;
        let mut tests = program.tests()?;
        let is_runnable = |lab: &Lab| lab.needed_crates().iter().all(|it| accepted.contains(it));
        tests.retain(|test| {
            marked_parts(labs).any(|(part, _)| part.name == test.part && is_runnable(part.lab()))
                && !test.name.starts_with(TEST_PREFIX)
        });
        let (lost, failures) = self.run_all(&program, &tests)?;
        show_causes(&failures.causes(), false);
        if process::is_interrupted() {
            show(format_args!("\n{NOTICE}Interrupted, so the score is not known.{NOTICE:#}"));
            return Ok(false);
        }

        // These are not marked. But elsewhere than on Linux, nothing else shows what they found.
        let is_of_sources = |test: &&TestInfo| test.name.starts_with(SOURCE_TEST_PREFIX);
        let bound = if lost.iter().any(is_of_sources) { "at most " } else { "" };
        let (mut score, mut most) = (0.0, 0.0);
        show(format_args!("\n{BOLD}part   passed   points{BOLD:#}"));
        for (part, points) in marked_parts(labs) {
            let part = part.name;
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
    ) -> Result<(Vec<&'a TestInfo>, Failures)> {
        let first_loss = |test: &TestInfo| {
            marking::run_on_seeds(program, &test.name, 1..=SEEDS.into()).map(|runs| runs.loss)
        };
        process::catch_interrupts()?;
        let (mut lost, mut failures, bar) =
            (vec![], Failures::default(), progress_bar(tests.len() as u64));
        process::in_parallel(
            self.jobs.unwrap_or_else(cores),
            tests.iter().rev(),
            || |test| Ok((test, first_loss(test)?)),
            |(test, loss)| {
                bar.inc(1);
                loss.iter().for_each(|outcome| failures.add(outcome));
                lost.extend(loss.map(|_| test));
            },
        )?;
        bar.finish_and_clear();
        Ok((lost, failures))
    }
}

fn marked_parts(labs: &[&Lab]) -> impl Iterator<Item = (&'static Part, f64)> {
    labs.iter().flat_map(|lab| lab.marked_parts())
}

/// The crates to hand in for `labs`, each after those that it uses.
fn crates_for(labs: &[&Lab], root: &Path) -> Result<Vec<&'static str>> {
    let library = |name: &str| root.join(name).join("src").join("lib.rs");
    let mut needed: Vec<_> = labs.iter().flat_map(|lab| lab.needed_crates()).collect();
    for library in needed.iter().map(|name| library(name)) {
        ensure!(library.is_file(), "there is no {} to hand in", library.display());
    }
    if labs.iter().any(|lab| lab.is_service()) && library(SHARED_CRATE).is_file() {
        needed.push(SHARED_CRATE);
    }
    Ok(labs::crates().into_iter().filter(|name| needed.contains(name)).collect())
}
