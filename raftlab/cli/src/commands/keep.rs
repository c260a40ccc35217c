//! `raftlab keep`: a failure becomes a test.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use labtrace::{Run, Task, plan_file};

use super::{BuildOptions, TestOrPlan, seed_or_default, shrink};
use crate::causes::show_failure;
use crate::plans;
use crate::process::{Job, Worker};
use crate::terminal::{BOLD, NOTICE, harmless, show};

const LONGEST_NAME: usize = 100;

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The plan goes in the workspace's regressions/ folder, and from then on runs with the tests.
A plan in a file is kept whether or not it still fails.
Exits with 0 if it is kept, and with 1 if the test passes or no short plan is found.

Examples:
  raftlab keep explore_2c --seed 7
  raftlab keep --plan bug.plan --as lost-vote")]
pub struct Keep {
    #[command(flatten)]
    chosen: TestOrPlan,
    /// What to call it [default: the rule that it breaks, or else its file's name]
    #[arg(long = "as", value_name = "NAME", value_parser = name)]
    name: Option<String>,
    #[command(flatten)]
    build: BuildOptions,
}

pub(super) fn name(text: &str) -> Result<String, String> {
    let stem = plan_file::stem(text).unwrap_or(text);
    let is_plain = stem.chars().all(|c| c.is_alphanumeric() || "-_ ".contains(c));
    if is_plain && stem.starts_with(char::is_alphanumeric) && stem.len() <= LONGEST_NAME {
        return Ok(stem.into());
    }
    Err(format!("expected a name such as lost-vote, with no folder, of up to {LONGEST_NAME} bytes"))
}

impl Keep {
    pub(crate) fn run(self) -> Result<ExitCode> {
        match &self.chosen.plan {
            Some(file) => self.keep_file(file),
            None => self.keep_failure(self.chosen.test.as_deref().unwrap_or_default()),
        }
    }

    fn keep_file(&self, file: &Path) -> Result<ExitCode> {
        let plan = plans::read(file)?;
        let mut worker = Worker::start(&self.build.program()?)?;
        worker.require_explorer("keep")?;
        let job = Job { task: &Task::Plan(plan.clone()), ..Job::new("plan", 1) };
        let outcome = worker.run(job).map_err(|error| plans::blame(file, error))?;
        show_failure(&outcome);
        let stem = name(&file.file_stem().unwrap_or_default().to_string_lossy());
        self.keep(&plan, &outcome.run, stem.as_deref().unwrap_or("plan"))
    }

    fn keep_failure(&self, filter: &str) -> Result<ExitCode> {
        let seed = seed_or_default(self.chosen.seed)?;
        let program = self.build.program()?;
        let test = shrink::choose(&program, filter, "keep")?;
        if test.name.starts_with(plan_file::TEST_PREFIX) {
            bail!("{} is a plan in {}/ already", test.name, plan_file::FOLDER);
        }
        let outcome = shrink::shortest_run(&program, &test, seed)?;
        show_failure(&outcome);
        match outcome.run.failure().and_then(|failure| failure.plan.as_ref()) {
            Some(plan) => self.keep(plan, &outcome.run, &test.name),
            None => {
                let reason = shrink::why_no_plan(&outcome).unwrap_or_default();
                show(format_args!("\n{NOTICE}{reason} Nothing was kept.{NOTICE:#}"));
                Ok(ExitCode::FAILURE)
            }
        }
    }

    fn keep(&self, plan: &str, run: &Run, origin: &str) -> Result<ExitCode> {
        let news = write(plan, run, self.name.as_deref(), origin)?;
        show(format_args!("\n{BOLD}{news}{BOLD:#}, which runs with the tests."));
        Ok(ExitCode::SUCCESS)
    }
}

/// Writes `plan`, of which `run` is a run, and says where. `chosen` has passed [`name`]. `origin`
/// names the file if nothing else does.
pub(super) fn write(plan: &str, run: &Run, chosen: Option<&str>, origin: &str) -> Result<String> {
    let text = run.failure().map_or(plan.into(), |failure| plans::annotated(plan, failure));
    let rule = run.failure().and_then(|failure| name(&failure.rule).ok());
    let stem = chosen.or(rule.as_deref()).unwrap_or(origin);
    let folder = plan_file::regressions();
    fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
    let (mut file, mut count) = (folder.join(format!("{stem}.plan")), 1);
    loop {
        let shown = harmless(&plans::nearby(&file).to_string_lossy());
        let is_same = |old: String| plans::statements(&old).eq(plans::statements(plan));
        if create(&file, &text).with_context(|| format!("cannot write {shown}"))? {
            return Ok(format!("Kept as {shown}"));
        } else if plans::read(&file).is_ok_and(is_same) {
            return Ok(format!("Already kept as {shown}"));
        } else if chosen.is_some() {
            bail!("{shown} holds another plan; choose another name");
        }
        count += 1;
        file = folder.join(format!("{stem}-{count}.plan"));
    }
}

/// Writes `file` unless it exists, and says whether it did.
fn create(file: &Path, text: &str) -> std::io::Result<bool> {
    match File::create_new(file) {
        // Half a plan could pass.
        Ok(mut new) => new.write_all(text.as_bytes()).map(|()| true).inspect_err(|_| {
            let _ = fs::remove_file(file);
        }),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
        Err(error) => Err(error),
    }
}
