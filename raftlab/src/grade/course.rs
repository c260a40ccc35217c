//! What a course chooses: the lab, the rubric, and its secrets.

use std::fs;
use std::num::NonZero;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use labcli::marking::SOLUTIONS_MAY_USE;
use walkdir::{DirEntry, WalkDir};

use super::examiner::Examiner;
use super::rubric::Rubric;
use super::sandbox::Sandbox;
use super::submission::{self, Source};
use super::workshop;
use crate::handout::{Files, Lab};

#[derive(Debug, clap::Args)]
pub struct Course {
    /// Mark only this lab's parts [default: labs 2 and 3, or what the rubric lists]
    #[arg(long, value_parser = lab, value_name = "2|3|4")]
    pub lab: Option<Lab>,
    /// Points, seeds and visibility, in TOML [default: 100 points a lab, 3 seeds a test]
    #[arg(long, value_name = "FILE")]
    pub rubric: Option<PathBuf>,
    /// A folder of the course's own tests: .plan files, and .rs files with a `pub fn scenarios()`
    #[arg(long, value_name = "DIR")]
    pub hidden: Option<PathBuf>,
    /// A large random number, from which secret seeds are made [default: seeds 1, 2, 3 and so on]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// With --lab 3 or 4, run each service on this Raft crate instead of the student's
    #[arg(long, value_name = "DIR")]
    pub reference_raft: Option<PathBuf>,
}

fn lab(text: &str) -> Result<Lab, String> {
    clap::ValueEnum::from_str(text, false).map_err(|_| "the labs are 2, 3 and 4".into())
}

impl Course {
    /// Builds the hidden tests, and checks the rubric against all tests.
    pub fn check(&self) -> Result<()> {
        Examiner::new(self, Sandbox::NONE, NonZero::<usize>::MIN).map(drop)
    }

    pub fn rubric_text(&self) -> Result<String> {
        Ok(Rubric::load(self.rubric.as_deref(), self.lab)?.text().into())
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
            workshop::test_modules(&files).next().is_some() || !workshop::plans(&files)?.is_empty();
        ensure!(has_tests, "{} has no .rs or .plan file at its top level", folder.display());
        Ok(files)
    }

    /// The `src` of `--reference-raft`.
    pub fn reference_files(&self) -> Result<Option<Files>> {
        let Some(path) = &self.reference_raft else { return Ok(None) };
        ensure!(self.lab >= Some(Lab::Kv), "--reference-raft needs --lab 3 or --lab 4");
        let found = submission::read(&Source::Whole(path.clone()), &["raft"], SOLUTIONS_MAY_USE)?;
        ensure!(found.guesses.is_empty(), "{} holds more than one crate", path.display());
        let files = { found.crates }
            .remove("raft")
            .transpose()
            .map_err(|why| anyhow!("{}: {why}", path.display()))?;
        Ok(files)
    }
}
