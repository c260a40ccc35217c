//! The `raftlab` command: the students' commands, and the staff's.

mod grade;
mod gradescope;
mod handout;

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
    Grade(grade::Command),
    Gradescope(gradescope::Command),
}

fn main() -> ExitCode {
    labcli::conclude(match Cli::parse().command {
        Command::Student(command) => command.run::<Cli>(),
        Command::Handout(command) => command.run(),
        Command::Grade(command) => command.run(),
        Command::Gradescope(command) => command.run(),
    })
}
