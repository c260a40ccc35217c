//! `cargo lab` in a handout: the students' commands alone.

use std::process::ExitCode;

use clap::Parser;

/// Tests your Raft, on one seed or many, and replays a failure.
#[derive(Parser)]
#[command(name = "raftlab", bin_name = "cargo lab", version)]
struct Cli {
    #[command(subcommand)]
    command: labcli::Command,
}

fn main() -> ExitCode {
    labcli::conclude(Cli::parse().command.run::<Cli>())
}
