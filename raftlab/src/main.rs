//! The `raftlab` command: the students' commands, and the staff's.

#[cfg(unix)]
mod grade;
#[cfg(unix)]
mod gradescope;
mod handout;
mod test_program;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Hands out, tests and marks a Raft course lab.
#[derive(Parser)]
#[command(name = "raftlab", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Student(labcli::Command),
    Handout(handout::Command),
    #[cfg(unix)]
    Grade(grade::Command),
    #[cfg(unix)]
    Gradescope(gradescope::Command),
    /// Marking needs Linux, macOS or WSL
    #[cfg(not(unix))]
    #[command(alias = "gradescope")]
    Grade {
        #[arg(allow_hyphen_values = true, hide = true)]
        arguments: Vec<std::ffi::OsString>,
    },
}

fn main() -> ExitCode {
    labcli::conclude(match Cli::parse().command {
        Command::Student(command) => command.run::<Cli>(),
        Command::Handout(command) => command.run(),
        #[cfg(unix)]
        Command::Grade(command) => command.run(),
        #[cfg(unix)]
        Command::Gradescope(command) => command.run(),
        #[cfg(not(unix))]
        Command::Grade { .. } => Err(anyhow::anyhow!("marking needs Linux, macOS or WSL")),
    })
}
