//! One file for each command, and here the options that they share.

mod debug;
mod divergence;
mod explore;
mod hidden;
mod keep;
mod play;
mod replay;
mod shrink;
mod stress;
mod submit;
mod test;
mod watch;

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use labtrace::{Runtime, labs, plan_file};
use tempfile::TempPath;

pub use self::debug::Debug;
pub use self::explore::Explore;
pub use self::keep::Keep;
pub use self::play::Play;
pub use self::replay::Replay;
pub use self::shrink::Shrink;
pub use self::stress::Stress;
pub use self::submit::Submit;
pub use self::test::Test;
use crate::cargo;
use crate::process::{self, Program, Worker, platform};
use crate::selection::nearest;

#[derive(Debug, clap::Args)]
struct BuildOptions {
    /// Build with full optimisation, and without overflow checks
    #[arg(long)]
    release: bool,
    /// Run this test program instead of building the workspace's
    #[arg(long, value_name = "FILE", conflicts_with = "release")]
    program: Option<PathBuf>,
}

impl BuildOptions {
    fn program(&self) -> Result<Program> {
        let path = match &self.program {
            Some(path) => std::path::absolute(path)?,
            None => cargo::build_tests(&cargo::workspace_root()?, self.release)?.0,
        };
        Ok(Program { options: self.to_repeat(), ..Program::new(path) })
    }

    /// These options, for a command that is printed. Each follows a space.
    fn to_repeat(&self) -> String {
        match &self.program {
            Some(path) => path_option("program", path),
            None if self.release => " --release".into(),
            None => String::new(),
        }
    }

    /// The files and folders in which a change calls for another run.
    fn inputs(&self) -> Result<Vec<PathBuf>> {
        if let Some(program) = &self.program {
            return Ok(vec![program.clone(), plan_file::regressions()]);
        }
        let root = cargo::workspace_root()?;
        let folders = labs::crates().into_iter().chain([plan_file::FOLDER]);
        Ok(folders.map(|folder| root.join(folder)).collect())
    }

    /// Where failures' files go unless the user says: among the other things that the build made.
    fn target_folder(&self, program: &Program) -> PathBuf {
        // Cargo's test programs are in TARGET/PROFILE/deps.
        let target = program.path.ancestors().nth(3).filter(|_| self.program.is_none());
        target.unwrap_or("target".as_ref()).to_owned()
    }

    fn plans_folder(&self, program: &Program) -> PathBuf {
        self.target_folder(program).join("plans")
    }
}

/// Such as ` --program 'my tests'`.
fn path_option(name: &str, path: &Path) -> String {
    format!(" --{name} {}", platform::quoted(&path.to_string_lossy()))
}

/// A copy of `program`, which lasts as long as the path. A long command starts new workers all the
/// time, and the student may build again meanwhile.
fn lasting_copy(program: &Program) -> (Program, Option<TempPath>) {
    let copy = program.path.parent().and_then(|folder| {
        let mut name = tempfile::Builder::new();
        let file = name.prefix("running-").suffix(env::consts::EXE_SUFFIX).tempfile_in(folder);
        // Nobody builds in a folder that cannot be written, so there the original will do.
        file.ok().map(|it| it.into_temp_path()).filter(|it| fs::copy(&program.path, it).is_ok())
    });
    let path = copy.as_deref().unwrap_or(&program.path).into();
    (Program { path, ..program.clone() }, copy)
}

#[derive(Debug, clap::Args)]
struct TestOrPlan {
    /// The test, or enough of its name to tell it apart
    #[arg(required_unless_present = "plan")]
    test: Option<String>,
    /// Take the plan in this file, instead of a test
    #[arg(long, value_name = "FILE", conflicts_with_all = ["test", "seed"])]
    plan: Option<PathBuf>,
    /// The seed of the test's run [default: LAB_SEED, or 1]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
}

#[derive(Debug, clap::Args)]
struct Postponed {
    /// Go on after a breach of these rules, to see what fails next. The run still fails
    #[arg(long = "postpone", value_name = "RULE", value_delimiter = ',')]
    rules: Vec<String>,
}

impl Postponed {
    /// The rules, if `worker` knows them all.
    fn checked(&self, worker: &mut Worker) -> Result<&[String]> {
        let known = worker.rules()?;
        let Some(unknown) = self.rules.iter().find(|rule| !known.contains(rule)) else {
            return Ok(&self.rules);
        };
        ensure!(!known.is_empty(), "`--postpone` needs a newer handout");
        let nearest = nearest(unknown, known.iter().map(String::as_str), 3).join(", ");
        bail!("there is no rule `{unknown}`. The nearest are {nearest}.")
    }
}

#[derive(Debug, clap::Args)]
struct RunOptions {
    /// Run on OS threads and the wall clock, not in the simulator
    #[arg(long)]
    real: bool,
    /// How many runs to make at once [default: one for each core, or eight with --real]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

impl RunOptions {
    fn runtime(&self) -> Result<Runtime> {
        match variable("LAB_RUNTIME").as_deref() {
            _ if self.real => Ok(Runtime::Real),
            Some("real") => Ok(Runtime::Real),
            Some("sim") | None => Ok(Runtime::Sim),
            Some(other) => bail!("LAB_RUNTIME is {other:?}, but must be \"sim\" or \"real\""),
        }
    }

    fn threads(&self, runtime: Runtime) -> NonZero<usize> {
        // Tests on real threads mostly sleep.
        let per_core = if runtime == Runtime::Real { 8 } else { 1 };
        self.jobs.or(NonZero::new(cores().get() * per_core)).unwrap_or_else(cores)
    }
}

fn cores() -> NonZero<usize> {
    std::thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN)
}

/// The seed from the command line, or else the one that `cargo test` would use.
fn seed_or_default(seed: Option<u64>) -> Result<u64> {
    match (seed, variable("LAB_SEED")) {
        (Some(seed), _) => Ok(seed),
        (None, Some(text)) => {
            text.parse().with_context(|| format!("LAB_SEED is {text:?}, not a whole number"))
        }
        (None, None) => Ok(1),
    }
}

fn variable(name: &str) -> Option<String> {
    let value = env::var_os(name)?.to_string_lossy().trim().to_owned();
    (!value.is_empty()).then_some(value)
}

fn exit_status(failures: u64) -> ExitCode {
    match failures {
        0 if process::is_interrupted() => ExitCode::from(130),
        0 => ExitCode::SUCCESS,
        _ => ExitCode::FAILURE,
    }
}
