//! `raftlab debug`: one run under gdb or lldb, stopped in the solution's code.
//!
//! The run is made twice. The first time, a worker says at which of the simulator's steps the
//! thread came to the line in question. The second time, the debugger waits for that step, and then
//! for that line.

mod debugger;
mod stop;

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use labtrace::{DebugOrder, Order, Runtime, Task};

use self::debugger::{Debugger, Files};
use self::stop::Stop;
use super::{BuildOptions, Postponed, TestOrPlan, seed_or_default};
use crate::causes::show_failure;
use crate::process::{Job, Program, Worker};
use crate::selection::select_one;
use crate::terminal::{BOLD, harmless, own_name, show};
use crate::timeline::MAX_EVENTS;
use crate::{cargo, plans};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  raftlab debug rejoin_2b --seed 7      stop just before the event that broke the rule
  raftlab debug --plan bug.plan         the same for a plan
  raftlab debug rejoin_2b --event 120   stop before an event that `replay --numbers` shows
  raftlab debug rejoin_2b --prepare     for VS Code; see docs/lab/debugger.md")]
pub struct Debug {
    #[command(flatten)]
    chosen: TestOrPlan,
    /// Stop before the event with this number, or before the next one that your code causes
    #[arg(long, value_name = "N")]
    event: Option<u64>,
    /// The debugger to start [default: gdb, or lldb on macOS or if there is no gdb]
    #[arg(long, value_name = "NAME", conflicts_with = "prepare")]
    with: Option<Debugger>,
    /// Only write the files that an editor needs to start the debugger itself
    #[arg(long)]
    prepare: bool,
    #[command(flatten)]
    postponed: Postponed,
    /// Run this test program instead of building the workspace's
    #[arg(long, value_name = "FILE")]
    program: Option<PathBuf>,
    /// More arguments for the debugger, after `--`
    #[arg(last = true, value_name = "ARGUMENT", conflicts_with = "prepare")]
    arguments: Vec<OsString>,
}

impl Debug {
    pub(crate) fn run(self) -> Result<ExitCode> {
        let seed = seed_or_default(self.chosen.seed)?;
        let plan = self.chosen.plan.as_deref().map(plans::read).transpose()?;
        let debugger = (!self.prepare).then(|| Debugger::installed(self.with)).transpose()?;
        let build = BuildOptions { release: false, program: self.program.clone() };
        let (program, root) = match self.program {
            Some(_) => (build.program()?, PathBuf::from(".")),
            None => {
                let root = cargo::workspace_root()?;
                (Program::new(cargo::build_for_a_debugger(&root)?), root)
            }
        };
        let order = self.locate(&program, seed, plan)?;
        let files = Files::in_folder(&build.target_folder(&program).join("lab-debug"))?;
        prepare(&files, &program, order)?;
        match debugger {
            Some(debugger) => debugger.start(&files, &root, &self.arguments),
            None => {
                let folder = plans::nearby(&files.folder).display();
                show(format_args!("The files for your editor's debugger are in {folder}."));
                Ok(ExitCode::SUCCESS)
            }
        }
    }

    /// Makes the run, shows how it ends, and finds where to stop it.
    fn locate(&self, program: &Program, seed: u64, plan: Option<String>) -> Result<(Order, Stop)> {
        let mut worker = Worker::start(program)?;
        worker.require_explorer("debug")?;
        let test = match &self.chosen.test {
            Some(name) => select_one(&worker.tests()?, name)?.name.clone(),
            None => "plan".into(),
        };
        let postponed = self.postponed.checked(&mut worker)?;
        let mut task = plan.map_or(Task::Test, Task::Plan);
        let job = Job { trace: Some(MAX_EVENTS), task: &task, postponed, ..Job::new(&test, seed) };
        let outcome = worker.run(job).map_err(|error| match &self.chosen.plan {
            Some(file) => plans::blame(file, error),
            None => error,
        })?;
        // A search makes many runs, and its events are those of the plan that failed.
        match outcome.run.failure().and_then(|failure| failure.plan.clone()) {
            Some(plan) => task = Task::Plan(plan),
            None => ensure!(
                outcome.run.searched.is_none(),
                "{test} is a search that finds no failure, so it has no one run to stop in"
            ),
        }
        ensure!(
            outcome.run.failure().is_some() || self.event.is_some(),
            "this run does not fail. To stop in it anyway, add `--event N`, with a number from `{} \
             replay --numbers`",
            own_name()
        );
        let stop = Stop::in_run(&outcome, self.event)?;
        show_failure(&outcome);
        show(format_args!("\n{BOLD}{}{BOLD:#}\n", harmless(&stop.to_string())));
        let (runtime, postponed) = (Runtime::Sim, postponed.into());
        Ok((Order { ticket: 0, test, seed, runtime, trace: Some(1), task, postponed }, stop))
    }
}

fn prepare(files: &Files, program: &Program, (order, stop): (Order, Stop)) -> Result<()> {
    let write = |path: &Path, contents: Vec<u8>| {
        fs::write(path, contents).with_context(|| format!("cannot write {}", path.display()))
    };
    // An earlier debugger may still be running the old copy.
    let _ = fs::remove_file(files.program());
    fs::copy(&program.path, files.program())
        .with_context(|| format!("cannot write {}", files.program().display()))?;
    write(&files.order(), labtrace::to_line(&DebugOrder { order, step: stop.step() }))?;
    for debugger in [Debugger::Gdb, Debugger::Lldb] {
        write(&files.script(debugger), debugger.script(&stop).into())?;
    }
    Ok(())
}
