//! The plan that the page begins with.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use labtrace::labs::Part;
use labtrace::{Task, plan_file};

use crate::commands::{seed_or_default, shrink};
use crate::plans;
use crate::process::{Job, Outcome, Program, Refused, Runner};

/// The last part that asks for no saved state, so a Raft that is only begun can be played too.
const DEFAULT_PART: &str = "2B";
const FIGURES: &str = "docs/lab";
const FIGURE_PREFIX: &str = "figure-";

pub(super) enum Opening {
    /// A plan with no steps. `part` is `None` if the user has named none.
    Part {
        part: Option<&'static str>,
        settings: String,
    },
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
        let part = name.and_then(Part::named).map(|part| part.name);
        let Some(name) = name.filter(|_| part.is_none()) else {
            let nodes = nodes.map_or(String::new(), |nodes| format!("nodes {nodes}\n"));
            return Ok(Self::Part {
                part,
                settings: format!("{nodes}seed {}\n", seed_or_default(seed)?),
            });
        };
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
        let run = |task| Runner::new(program, 1).run(Job { task: &task, ..Job::new("plan", 1) });
        let on_its_own_seed = |plan: &str| run(Task::Play { plan: plan.into(), steps: usize::MAX });
        match self {
            Self::Part { part, settings } => {
                let part = part.map_or_else(|| default_part(program), |part| Ok(part.into()))?;
                let plan = format!("plan 1\npart {part}\n{settings}");
                match on_its_own_seed(&plan) {
                    Ok(_) => Ok(plan),
                    // The user wrote no lines, so the line's number would only puzzle them.
                    Err(error) => {
                        let Refused(why) = error.downcast()?;
                        bail!("--nodes: {}", why.split_once(": ").map_or(&*why, |(_, rest)| rest))
                    }
                }
            }
            Self::File { path, plan } => {
                let own = on_its_own_seed(plan).map_err(|error| plans::blame(path, error))?;
                // The tests try a file on other seeds too. If only one of those fails, show that.
                let tried = own.run.passed().then(|| run(Task::Plan(plan.clone()))).transpose()?;
                let variant = tried.as_ref().and_then(failing_plan);
                Ok(variant.unwrap_or_else(|| plans::without_annotations(plan)))
            }
            Self::Failure { test, seed } => {
                let test = shrink::choose(program, test, "play")?;
                let outcome = shrink::shortest_run(program, &test, *seed)?;
                failing_plan(&outcome).with_context(|| {
                    let reason = shrink::why_no_plan(&outcome).unwrap_or_default();
                    let part = test.part.to_lowercase();
                    format!("{reason} So there is no story to open; try `play {part}`.")
                })
            }
        }
    }
}

/// A workspace that has no Raft begins with its own first part.
fn default_part(program: &Program) -> Result<String> {
    let mut parts = program.tests()?.into_iter().map(|test| test.part);
    let first = parts.clone().next();
    Ok(parts.find(|part| part == DEFAULT_PART).or(first).unwrap_or(DEFAULT_PART.into()))
}

fn failing_plan(outcome: &Outcome) -> Option<String> {
    outcome.run.failure()?.plan.clone()
}

/// The names of the paper's figures that the lab text has plans for.
pub(super) fn figures() -> Vec<String> {
    let files = fs::read_dir(plan_file::workspace().join(FIGURES)).into_iter().flatten().flatten();
    let stems = files.filter_map(|it| Some(plan_file::stem(it.file_name().to_str()?)?.to_owned()));
    let mut names: Vec<_> = stems.filter(|stem| stem.starts_with(FIGURE_PREFIX)).collect();
    names.sort();
    names
}
