//! What a course chooses: the lab, the rubric, and its secrets.

use std::fs;
use std::num::NonZero;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use labcli::marking::{Method, SOLUTIONS_MAY_USE};
use labcli::values;
use labtrace::labs::{LABS, Lab, RAFT_CRATE};
use walkdir::{DirEntry, WalkDir};

use super::builder;
use super::grader::Grader;
use super::rubric::Rubric;
use super::sandbox::Sandbox;
use super::submission::{self, Source};
use crate::handout::Files;

#[derive(Debug, clap::Args)]
pub struct Course {
    #[arg(long, value_parser = values::lab(), help = lab_help())]
    pub lab: Option<&'static Lab>,
    /// Points, seeds and visibility, in TOML [default: 100 points a lab, 3 seeds a test]
    #[arg(long, value_name = "FILE")]
    pub rubric: Option<PathBuf>,
    /// How marks are worked out [default: as the rubric's version says; else as --out was begun; else causes]
    #[arg(long, value_enum)]
    pub method: Option<Method>,
    /// A folder of the course's own tests: .plan files, and .rs files with a `pub fn scenarios()`
    #[arg(long, value_name = "DIR")]
    pub hidden: Option<PathBuf>,
    /// A large random number, from which secret seeds are made [default: seeds 1, 2, 3 and so on]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    #[arg(long, value_name = "DIR", help = reference_help())]
    pub reference_raft: Option<PathBuf>,
}

fn lab_help() -> String {
    let labs: Vec<_> = Lab::by_default().handout_labs().into_iter().map(values::lab_name).collect();
    let labs = labs.join(" and ");
    format!("Mark only this lab's parts [default: labs {labs}, or what the rubric lists]")
}

fn runs_on_raft(lab: &Lab) -> bool {
    lab.is_service() && lab.needed_crates().contains(&RAFT_CRATE)
}

/// Such as `--lab 3 or --lab 4`.
fn options_for_services() -> String {
    let services = LABS.iter().filter(|lab| runs_on_raft(lab));
    services.map(|lab| format!("--lab {}", lab.number)).collect::<Vec<_>>().join(" or ")
}

fn reference_help() -> String {
    let options = options_for_services();
    format!("With {options}, run each service on this Raft crate instead of the student's")
}

impl Course {
    /// Builds the hidden tests, and checks the rubric against all tests.
    pub fn check(&self) -> Result<()> {
        Grader::new(self, &self.rubric(None)?, Sandbox::NONE, NonZero::<usize>::MIN).map(drop)
    }

    pub fn rubric_text(&self) -> Result<String> {
        Ok(self.rubric(None)?.text().into())
    }

    /// The rubric for a folder of marks that is new, or that was `begun` with some method.
    pub(super) fn rubric(&self, begun: Option<Method>) -> Result<Rubric> {
        let Some(path) = &self.rubric else {
            return Rubric::by_default(self.method.or(begun).unwrap_or(Method::Causes), self.lab);
        };
        let (rubric, path) = (Rubric::read(path, self.lab)?, path.display());
        match (rubric.method(), self.method) {
            (Method::Tests, Some(Method::Causes)) => {
                bail!("{path} marks by tests; for --method causes, give it `version = 2`")
            }
            (Method::Causes, Some(Method::Tests)) => {
                bail!("{path} marks by causes; for --method tests, give it `version = 1`")
            }
            (Method::Causes, None) if begun == Some(Method::Tests) => bail!(
                "the marks in --out are by tests, and {path} marks by causes. Add --method causes \
                 to change them, or give the rubric `version = 1`"
            ),
            _ => Ok(rubric),
        }
    }

    /// Every file under `--hidden`.
    pub fn hidden_files(&self) -> Result<Files> {
        let mut files = Files::new();
        let Some(folder) = &self.hidden else { return Ok(files) };
        ensure!(folder.is_dir(), "{} is not a folder of hidden tests", folder.display());
        let is_wanted = |entry: &DirEntry| {
            let name = entry.file_name().to_string_lossy();
            entry.depth() == 0 || !(name.starts_with('.') || name == "target")
        };
        for entry in WalkDir::new(folder).follow_links(true).into_iter().filter_entry(is_wanted) {
            let entry = entry?;
            if entry.file_type().is_file() {
                let (path, name) = (entry.path(), entry.path().strip_prefix(folder)?);
                let bytes = fs::read(path).with_context(|| format!("cannot read {path:?}"))?;
                files.insert(name.to_string_lossy().into(), bytes);
            }
        }
        let has_tests =
            builder::test_modules(&files).next().is_some() || !builder::plans(&files)?.is_empty();
        ensure!(has_tests, "{} has no .rs or .plan file at its top level", folder.display());
        Ok(files)
    }

    /// The `src` of `--reference-raft`.
    pub fn reference_files(&self) -> Result<Option<Files>> {
        let Some(path) = &self.reference_raft else { return Ok(None) };
        ensure!(
            self.lab.is_some_and(runs_on_raft),
            "--reference-raft needs {}",
            options_for_services()
        );
        let found =
            submission::read(&Source::Whole(path.clone()), &[RAFT_CRATE], SOLUTIONS_MAY_USE)?;
        ensure!(found.guesses.is_empty(), "{} holds more than one crate", path.display());
        let files = { found.crates }
            .remove(RAFT_CRATE)
            .transpose()
            .map_err(|why| anyhow!("{}: {why}", path.display()))?;
        Ok(files)
    }
}
