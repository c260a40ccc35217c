//! The students' commands of `raftlab`.

use std::process::ExitCode;

/// The commands that a handout has.
#[derive(Debug, clap::Subcommand)]
pub enum Command {}

impl Command {
    /// Carries the command out. `Cli` is the whole command line, for shell completions.
    pub fn run<Cli: clap::CommandFactory>(self) -> anyhow::Result<ExitCode> {
        match self {}
    }
}

/// The exit status for a command's result, after showing its error if it has one.
pub fn conclude(result: anyhow::Result<ExitCode>) -> ExitCode {
    result.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::from(2)
    })
}
