//! The `kvnode` command.

mod commands;

use std::io::{self, Write};
use std::process::{self, ExitCode};

use clap::{ArgAction, Parser, Subcommand};

use crate::commands::client::{self, ClientOptions};
use crate::commands::options::UsageError;
use crate::commands::{demo, dump, logger, replace, restore, serve, status};

const EXAMPLES: &str = "\
Examples:
  kvnode demo
  PEERS=localhost:7000,localhost:7001,localhost:7002
  kvnode serve --id 0 --peers $PEERS --data data/n0    # and 1 and 2, in other terminals
  kvnode put colour green --peers $PEERS
  kvnode get colour --peers $PEERS --timeout 2s
  kvnode put notes --file notes.txt --peers $PEERS
  kvnode status --peers $PEERS
  kvnode dump backup.dump --peers $PEERS

Exit status: 0 on success, 1 on failure, 2 on wrong usage, 101 after a panic.";

/// Run the lab's key-value service as real processes, over TCP and on disk
#[derive(Debug, Parser)]
#[command(version, after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Log more to stderr: -v for info, -vv for debug, -vvv for trace
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Run one node until it is killed
    #[command(after_help = "Example:\n  kvnode serve --id 0 --data data/n0 \
                            --peers localhost:7000,localhost:7001,localhost:7002")]
    Serve(serve::Options),
    /// Print a key's value, which is empty if it was never written
    Get(client::Get),
    /// Replace a key's value
    Put(client::Write),
    /// Add to the end of a key's value
    Append(client::Write),
    /// Show each node's role, term, sizes and health; fails unless a majority answers and one leads
    Status(ClientOptions),
    /// Bring back a node whose folder is lost, while the others go on serving
    #[command(after_help = "First start the node as usual, on an empty folder. Then:\n  \
                            kvnode replace --id 1 --peers $PEERS")]
    Replace(replace::Options),
    /// Copy every key and value to a file, from a cluster or from one stopped node's folder
    #[command(after_help = "Examples:\n  kvnode dump backup.dump --peers $PEERS\n  \
                            kvnode dump backup.dump --data data/n0")]
    Dump(dump::Options),
    /// Write a dump into a new cluster, which must be running and have no keys
    Restore(restore::Options),
    /// Start three nodes, kill the leader and then all, and show that the data survives
    Demo,
}

fn main() -> ExitCode {
    let Arguments { command, verbose } = Arguments::parse();
    logger::install(verbose);
    // The demo has to outlive a panic, to clean up.
    if !matches!(command, Command::Demo) {
        exit_on_panic();
    }
    let outcome = match command {
        Command::Serve(options) => serve::run(&options),
        Command::Get(get) => get.run(),
        Command::Put(write) => write.run(|clerk, key, value| clerk.put(key, value)),
        Command::Append(write) => write.run(|clerk, key, value| clerk.append(key, value)),
        Command::Status(options) => status::run(&options),
        Command::Replace(options) => replace::run(&options),
        Command::Dump(options) => dump::run(&options),
        Command::Restore(options) => restore::run(&options),
        Command::Demo => demo::run(verbose),
    };
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let _ = writeln!(io::stderr(), "error: {error:#}");
    ExitCode::from(if error.is::<UsageError>() { 2 } else { 1 })
}

/// Raft survives a node that stops, but not one that goes on with a thread missing.
fn exit_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        process::exit(101);
    }));
}
