//! `raftlab handout`: a student's workspace.

mod contents;
mod embedded;
mod folder;
mod layout;
mod lockfile;
mod manifests;
mod pages;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
pub use contents::files;
#[cfg(unix)]
pub use contents::{marking_files, own_source, skeletons};
pub use labcli::marking::Files;

const EXAMPLES: &str = "\
Examples:
  raftlab handout raft-lab           Raft and the key-value service
  raftlab handout raft-lab --lab 2   Raft alone
  raftlab handout raft-lab --lab 4   the sharded service too";

/// Write a student's workspace: the framework, the tests, the lab text and skeletons
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Command {
    /// Where to write it: a folder that is empty or does not exist yet
    dir: PathBuf,
    /// The last lab to include
    #[arg(long, value_enum, default_value = "3")]
    lab: Lab,
}

/// How far a workspace goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum Lab {
    /// Raft: parts 2A to 2D
    #[value(name = "2")]
    Raft,
    /// Raft, and the key-value service on it: also parts 3A and 3B
    #[value(name = "3")]
    Kv,
    /// Those, and the sharded service: also parts 4A and 4B
    #[value(name = "4")]
    Shards,
}

impl Lab {
    /// How the names of its own parts begin.
    pub fn number(self) -> char {
        match self {
            Lab::Raft => '2',
            Lab::Kv => '3',
            Lab::Shards => '4',
        }
    }

    /// The crates that the student writes. Each is in a folder of its own name.
    pub fn student_crates(self) -> &'static [&'static str] {
        match self {
            Lab::Raft => &["raft"],
            Lab::Kv => &["raft", "kvraft"],
            Lab::Shards => &labcli::marking::CRATES,
        }
    }

    /// `kvnode` runs the key-value service, so it comes with that.
    fn has_framework_crate(self, folder: &str) -> bool {
        self >= Lab::Kv || folder != "kvnode"
    }
}

impl Command {
    /// Writes the handout, and says where to go from there.
    pub fn run(self) -> Result<ExitCode> {
        folder::fill(&self.dir, &files(self.lab)?)?;
        // The work is done, so a closed pipe is no failure.
        let _ = writeln!(
            io::stdout(),
            "Wrote the handout to {}\nIn that folder, read docs/lab/README.md and run `cargo lab test 2a`.",
            self.dir.display()
        );
        Ok(ExitCode::SUCCESS)
    }
}
