//! The students' commands of `raftlab`: `test`, `stress`, `explore`, `replay`, `play`, `shrink`,
//! `keep` and `submit`.
//!
//! This crate never links a solution. It has cargo build the `lab` test target, and runs that as
//! [worker processes](process). So it works when the solution does not compile, and outlives one
//! that aborts or hangs. It is internal to the lab: only the command line is stable.

pub mod archive;
pub mod cargo;
pub mod causes;
mod commands;
pub mod course;
pub mod hidden;
pub mod marking;
pub mod milestones;
mod own_files;
pub mod plans;
pub mod process;
pub mod selection;
pub mod terminal;
pub mod timeline;
pub mod values;

use std::process::ExitCode;

use clap_complete::Shell;

use crate::terminal::BAD;

/// The commands that a handout has.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Run the tests once, and show a table by part and then the failures
    Test(commands::Test),
    /// Run the tests on many seeds, and group the failures by cause
    Stress(commands::Stress),
    /// Keep searching for a short plan of faults that breaks a rule
    Explore(commands::Explore),
    /// Show one run event by event, with the solution's log lines in place
    Replay(commands::Replay),
    /// Step your own nodes in a browser: deliver messages, fire timers, crash nodes
    Play(commands::Play),
    /// Look for a short plan that breaks the same rule as a failing test, and tell its story
    Shrink(commands::Shrink),
    /// Stop gdb or lldb in your code, just before the event that broke a rule
    Debug(commands::Debug),
    /// Keep a failure's plan in regressions/, where it runs with the tests
    Keep(commands::Keep),
    /// Check your work as marking will, show the expected score, and write the archive to hand in
    Submit(commands::Submit),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(raftlab completions bash)")]
    Completions {
        /// The shell to complete in
        shell: Shell,
    },
}

impl Command {
    /// Carries the command out. `Cli` is the whole command line, for shell completions.
    pub fn run<Cli: clap::CommandFactory>(self) -> anyhow::Result<ExitCode> {
        match self {
            Command::Test(test) => test.run(),
            Command::Stress(stress) => stress.run(),
            Command::Explore(explore) => explore.run(),
            Command::Replay(replay) => replay.run(),
            Command::Play(play) => play.run(),
            Command::Shrink(shrink) => shrink.run(),
            Command::Debug(debug) => debug.run(),
            Command::Keep(keep) => keep.run(),
            Command::Submit(submit) => submit.run(),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "raftlab", &mut script);
                terminal::show(String::from_utf8(script)?);
                Ok(ExitCode::SUCCESS)
            }
        }
    }
}

/// The exit status for a command's result, after showing its error if it has one.
pub fn conclude(result: anyhow::Result<ExitCode>) -> ExitCode {
    let result = result.and_then(|status| terminal::check_output().map(|()| status));
    result.unwrap_or_else(|error| {
        anstream::eprintln!("{BAD}error:{BAD:#} {error:#}");
        ExitCode::from(2)
    })
}
