//! Runs tests in worker processes, so that no solution can take this one down.

mod limits;
mod output;
pub mod platform;
mod pool;
mod runner;
mod worker;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Instant;

use anyhow::Result;
use labtrace::{Playback, Run, Runtime, Task, TestInfo, Trace};
use signal_hook::consts::{SIGINT, SIGTERM};

pub use self::limits::{Breach, LimitWatch, Limits, Usage, children};
pub use self::pool::in_parallel;
pub use self::runner::Runner;
pub use self::worker::{RULES_OF_THE_COMMAND, Worker};
use crate::terminal::{harmless, own_name};

/// How to start a worker: a test program whose `main` is `labtest::main`.
#[derive(Clone, Debug)]
pub struct Program {
    /// The file to run.
    pub path: PathBuf,
    /// Its arguments, if it is a wrapper around the test program.
    pub arguments: Vec<OsString>,
    /// The folder to run it in, if not the current one.
    pub folder: Option<PathBuf>,
    /// Whether it sees this process's environment variables.
    pub inherits_environment: bool,
    /// What one run may use.
    pub limits: Limits,
    /// The options with which another command gets the same program. Each follows a space.
    pub options: String,
    /// Whether it has a course's hidden tests, whose plans do not belong in a workspace.
    pub has_hidden_tests: bool,
}

impl Program {
    /// The program at `path`, with the usual limits.
    pub fn new(path: PathBuf) -> Self {
        Self {
            path,
            arguments: Vec::new(),
            folder: None,
            inherits_environment: true,
            limits: Limits::default(),
            options: String::new(),
            has_hidden_tests: false,
        }
    }

    /// The tests that it has.
    pub fn tests(&self) -> Result<Vec<TestInfo>> {
        Worker::start(self)?.tests()
    }
}

/// One run to make.
#[derive(Clone, Copy, Debug)]
pub struct Job<'a> {
    /// The test's name.
    pub test: &'a str,
    /// The run's seed.
    pub seed: u64,
    /// Where it runs.
    pub runtime: Runtime,
    /// Asks for a trace of the last so many events.
    pub trace: Option<usize>,
    /// What is to be done.
    pub task: &'a Task,
    /// The ids of rules at whose breach the run goes on.
    pub postponed: &'a [String],
}

impl<'a> Job<'a> {
    /// A simulated run of `test`, with no trace.
    pub fn new(test: &'a str, seed: u64) -> Self {
        Self { test, seed, runtime: Runtime::Sim, trace: None, task: &Task::Test, postponed: &[] }
    }
}

/// What came of a job. A worker's death is a failed run.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// The result.
    pub run: Run,
    /// The events, if the job asked for them and the worker survived.
    pub trace: Option<Trace>,
    /// Where its plan stopped, if the job was to play one and the worker survived.
    pub playback: Option<Playback>,
    /// The end of what the run printed.
    pub output: String,
    /// Whether the run cost its worker's life.
    pub is_spent: bool,
    /// Whether its worker did not start, or was killed by something other than this process.
    pub is_machines_fault: bool,
    /// Where its timeline is, if one was written.
    pub timeline: Option<PathBuf>,
    /// Where its plan is, if that was written.
    pub plan_file: Option<PathBuf>,
    /// The arguments that repeat it, if its test and seed do not.
    pub repeated_by: Option<String>,
    /// What made it, if it was made by this process.
    pub program: Option<Arc<Program>>,
}

impl From<Run> for Outcome {
    fn from(run: Run) -> Self {
        Self {
            run,
            trace: None,
            playback: None,
            output: String::new(),
            is_spent: false,
            is_machines_fault: false,
            timeline: None,
            plan_file: None,
            repeated_by: None,
            program: None,
        }
    }
}

impl Outcome {
    /// Makes an error of a worker's death, for a job such as a search, where that is no verdict.
    pub fn answered(self) -> Result<Self, Died> {
        self.death().map_or(Ok(self), Err)
    }

    /// How the worker died, if it did.
    pub(crate) fn death(&self) -> Option<Died> {
        let failure = self.run.failure().filter(|_| self.is_spent && self.run.digest.is_empty())?;
        Some(Died(harmless(&match self.output.trim_end() {
            "" => failure.message.clone(),
            output => format!("{} It printed:\n{output}", failure.message),
        })))
    }

    /// The options with which another command gets its program. Each follows a space.
    pub(crate) fn program_options(&self) -> &str {
        self.program.as_ref().map_or("", |program| &program.options)
    }

    /// The file of its plan, if that may go into the workspace.
    pub(crate) fn plan_to_keep(&self) -> Option<&Path> {
        let is_hidden = self.program.as_ref().is_some_and(|program| program.has_hidden_tests);
        self.plan_file.as_deref().filter(|_| !is_hidden)
    }

    /// The command that runs it again.
    pub(crate) fn command(&self) -> String {
        let command = match &self.repeated_by {
            Some(arguments) => format!("{} {arguments}{}", own_name(), self.run.options()),
            None => self.run.command(own_name()),
        };
        command + self.program_options()
    }

    /// The command that runs it again, in a sentence.
    pub(crate) fn advice(&self) -> String {
        match self.repeated_by {
            Some(_) => format!("Replay: {}", self.command()),
            None => self.run.advice(own_name()) + self.program_options(),
        }
    }
}

/// The error of a job whose worker ended or passed a limit, with its last output.
#[derive(Debug)]
pub struct Died(String);

impl std::fmt::Display for Died {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Died {}

/// The error of a job that its worker could make no sense of, with the reason.
#[derive(Debug)]
pub struct Refused(pub String);

impl std::fmt::Display for Refused {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Refused {}

/// The error of work that Ctrl-C or a deadline cut short.
#[derive(Debug)]
pub struct Interrupted;

impl std::fmt::Display for Interrupted {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("interrupted")
    }
}

impl std::error::Error for Interrupted {}

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
static DEADLINE: Mutex<Option<Instant>> = Mutex::new(None);

/// From now on Ctrl-C ends the workers, and lets this process report what it has.
pub fn catch_interrupts() -> Result<()> {
    static IS_CAUGHT: AtomicBool = AtomicBool::new(false);
    if IS_CAUGHT.swap(true, Ordering::Relaxed) {
        return Ok(());
    }
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register(signal, INTERRUPTED.clone())?;
    }
    Ok(())
}

/// Whether Ctrl-C was pressed since [`catch_interrupts`], or the time of [`until`] has come.
pub fn is_interrupted() -> bool {
    let deadline = *DEADLINE.lock().expect("nothing panics with it");
    INTERRUPTED.load(Ordering::Relaxed) || deadline.is_some_and(|at| Instant::now() >= at)
}

/// Does `work`, which `deadline` interrupts as Ctrl-C would.
pub fn until<T>(deadline: Option<Instant>, work: impl FnOnce() -> T) -> T {
    let set = |deadline| *DEADLINE.lock().expect("nothing panics with it") = deadline;
    set(deadline);
    let done = work();
    set(None);
    done
}
