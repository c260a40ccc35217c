//! The plan that the page begins with.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use labtrace::labs::Part;
use labtrace::{Task, plan_file};

use crate::commands::{seed_or_default, shrink};
use crate::plans;
use crate::process::{Job, Program, Refused, Runner};

/// The last part that asks for no saved state, so a Raft that is only begun can be played too.
const DEFAULT_PART: &str = "2B";
const FIGURES: &str = "docs/lab";
const FIGURE_PREFIX: &str = "figure-";

pub(super) enum Opening {
    /// A plan with no steps.
    Part(String),
    File {
        path: PathBuf,
        plan: String,
    },
    Failure {
        test: String,
        seed: u64,
    },
}

impl Opening {
    /// What the user means by `name`: a part, a figure or else a test.
    pub fn named(name: Option<&str>, seed: Option<u64>, nodes: Option<usize>) -> Result<Self> {
        let name = name.unwrap_or(DEFAULT_PART);
        if let Some(part) = Part::named(&name.to_uppercase()) {
            let (part, seed) = (part.name, seed_or_default(seed)?);
            let nodes = nodes.map_or(String::new(), |nodes| format!("nodes {nodes}\n"));
            return Ok(Self::Part(format!("plan 1\npart {part}\n{nodes}seed {seed}\n")));
        }
        if name.starts_with(FIGURE_PREFIX) {
            let (folder, all) = (plan_file::workspace().join(FIGURES), figures());
            ensure!(!all.is_empty(), "there are no figures in {}", folder.display());
            let (is_known, all) = (all.iter().any(|it| it == name), all.join(", "));
            ensure!(is_known, "there is no `{name}`. The figures are {all}.");
            return Self::file(&folder.join(format!("{name}.plan")), seed, nodes);
        }
        ensure!(plan_file::stem(name).is_none(), "to open a file, write `--plan {name}`");
        ensure!(nodes.is_none(), "--nodes goes with a part, such as 2b");
        Ok(Self::Failure { test: name.into(), seed: seed_or_default(seed)? })
    }

    pub fn file(path: &Path, seed: Option<u64>, nodes: Option<usize>) -> Result<Self> {
        ensure!(seed.is_none() && nodes.is_none(), "a plan has its own seed and nodes");
        Ok(Self::File { path: path.into(), plan: plans::read(path)? })
    }

    /// Its text, which `program` can read.
    pub fn plan(&self, program: &Program) -> Result<String> {
        let run = |plan: &str| {
            let job = Job { task: &Task::Plan(plan.into()), ..Job::new("plan", 1) };
            Runner::new(program, 1).run(job)
        };
        match self {
            Self::Part(plan) => match run(plan).map_err(anyhow::Error::downcast::<Refused>) {
                // The user wrote no lines, so the line's number would only puzzle them.
                Err(Ok(Refused(why))) => {
                    bail!("--nodes: {}", why.split_once(": ").map_or(&*why, |it| it.1))
                }
                Err(Err(error)) => Err(error),
                Ok(_) => Ok(plan.clone()),
            },
            Self::File { path, plan } => {
                let outcome = run(plan).map_err(|error| plans::blame(path, error))?;
                // A plan in a file is tried on several seeds. If only another one fails, show that.
                let own = Task::Play { plan: plan.clone(), steps: usize::MAX };
                let variant = outcome.run.failure().and_then(|failure| failure.plan.clone());
                if let Some(variant) = variant.filter(|_| !outcome.is_spent) {
                    let job = Job { task: &own, ..Job::new("plan", 1) };
                    if Runner::new(program, 1).run(job)?.run.passed() {
                        return Ok(variant);
                    }
                }
                Ok(plans::without_annotations(plan))
            }
            Self::Failure { test, seed } => {
                let test = shrink::choose(program, test, "play")?;
                let outcome = shrink::shortest_run(program, &test, *seed)?;
                if let Some(reason) = shrink::why_no_plan(&outcome) {
                    let part = test.part.to_lowercase();
                    return Err(anyhow!(
                        "{reason} So there is no story to open; try `play {part}`."
                    ));
                }
                outcome.run.failure().and_then(|it| it.plan.clone()).context("it has no plan")
            }
        }
    }
}

/// The names of the paper's figures that the lab text has plans for.
pub(super) fn figures() -> Vec<String> {
    let files = fs::read_dir(plan_file::workspace().join(FIGURES)).into_iter().flatten().flatten();
    let stems = files.filter_map(|it| Some(plan_file::stem(it.file_name().to_str()?)?.to_owned()));
    let mut names: Vec<_> = stems.filter(|stem| stem.starts_with(FIGURE_PREFIX)).collect();
    names.sort();
    names
}
