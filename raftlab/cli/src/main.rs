//! `cargo lab` in a handout: the students' commands alone.

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

/// Tests your Raft, on one seed or many, and replays a failure.
#[derive(Parser)]
#[command(name = "raftlab", bin_name = "cargo lab", version)]
struct Cli {
    #[command(subcommand)]
    command: labcli::Command,
}

fn main() -> ExitCode {
    let matches = Cli::command().mut_subcommands(as_cargo_lab).get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    labcli::conclude(cli.command.run::<Cli>())
}

/// The examples in the help are written for the installed command, which a student does not have.
fn as_cargo_lab(verb: clap::Command) -> clap::Command {
    match verb.get_after_help().map(ToString::to_string) {
        // A shell cannot complete an alias of cargo's.
        _ if verb.get_name() == "completions" => verb.hide(true),
        Some(help) => verb.after_help(help.replace("raftlab ", "cargo lab ")),
        None => verb,
    }
}
