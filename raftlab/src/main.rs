//! The `raftlab` command: the students' commands, and the staff's.

mod grade;
mod gradescope;
mod handout;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Hands out and tests a Raft course lab.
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
}

fn main() -> ExitCode {
    labcli::conclude(match Cli::parse().command {
        Command::Student(command) => command.run::<Cli>(),
        Command::Handout(command) => command.run(),
    })
}
