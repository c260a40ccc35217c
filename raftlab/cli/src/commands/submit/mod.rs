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
use crate::causes::show_causes;
use crate::marking::{
    self, Costs, Files, Finding, Findings, Method, SEEDS, Score, TestResult, Trial,
};
use crate::process::{self, Program, Worker};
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
    /// How your course works out marks [default: causes]
    #[arg(long, value_enum)]
    method: Option<Method>,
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
        let mut worker = Worker::start(&program)?;
        let (mut tests, has_severities) = (worker.tests()?, !worker.rules()?.is_empty());
        drop(worker);
        let method =
            self.method.unwrap_or(if has_severities { Method::Causes } else { Method::Tests });
        ensure!(
            has_severities || method == Method::Tests,
            "`--method causes` needs a newer handout"
        );
        tests.retain(|test| {
            marked_parts(labs).any(|(part, _)| part.name == test.part)
                && !test.name.starts_with(TEST_PREFIX)
        });
        let findings = self.run_all(&program, &tests, method, accepted)?;
        if process::is_interrupted() {
            show(format_args!("\n{NOTICE}Interrupted, so the score is not known.{NOTICE:#}"));
            return Ok(false);
        }

        let is_marked = |test: &TestInfo| !test.name.starts_with(SOURCE_TEST_PREFIX);
        let result = |(test, findings)| {
            let test: &TestInfo = test;
            let points = Part::named(&test.part).and_then(|part| part.points).unwrap_or(0.0);
            let sharers = tests.iter().filter(|it| it.part == test.part && is_marked(it)).count();
            TestResult { test, points: points / sharers as f64, findings }
        };
        let (marked, of_sources): (Vec<_>, Vec<_>) =
            tests.iter().zip(&findings).map(result).partition(|it| is_marked(it.test));
        let score = Score::of(&marked, (method == Method::Causes).then(Costs::default).as_ref());
        show_causes(&score.causes, false);
        // These are not marked. But elsewhere than on Linux, nothing else shows what they found.
        let unmarked = Score::of(&of_sources, None).causes;
        show_causes(&unmarked, false);

        let (earned, points) = (score.earned(), score.points());
        let bound = if unmarked.is_empty() { "" } else { "at most " };
        show(format_args!("\n{}", harmless(&score.summary())));
        show(format_args!("\nExpected score: {bound}{earned} of {points}, on seeds 1 to {SEEDS}."));
        Ok(earned == points && unmarked.is_empty())
    }

    /// What marking finds for each of `tests`, if it takes only the `accepted` crates.
    fn run_all(
        &self,
        program: &Program,
        tests: &[TestInfo],
        method: Method,
        accepted: &[&str],
    ) -> Result<Vec<Findings>> {
        let can_run = |(_, test): &(usize, &TestInfo)| {
            let needed = Part::named(&test.part).map(|part| part.lab().needed_crates());
            needed.is_some_and(|crates| crates.iter().all(|it| accepted.contains(it)))
        };
        let seeds = &Vec::from_iter(1..=SEEDS.into());
        process::catch_interrupts()?;
        let mut findings = vec![Finding::NotRun.into(); tests.len()];
        let bar = progress_bar(tests.len() as u64);
        process::in_parallel(
            self.jobs.unwrap_or_else(cores),
            tests.iter().enumerate().rev().filter(can_run),
            || |(at, test)| Ok((at, Trial { program, test, seeds }.run(method)?)),
            |(at, found)| {
                bar.inc(1);
                findings[at] = found;
            },
        )?;
        bar.finish_and_clear();
        Ok(findings)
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
