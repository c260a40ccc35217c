//! `raftlab handout`: a student's workspace.

mod contents;
mod embedded;
mod folder;
mod layout;
mod lockfile;
mod manifests;
mod markers;
mod pages;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
pub use contents::files;
#[cfg(unix)]
pub use contents::{marking_files, own_source, skeleton};
pub use labcli::marking::Files;
use labcli::values;
use labtrace::labs::Lab;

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
    #[arg(long, value_parser = values::lab(), default_value = values::lab_name(Lab::by_default()))]
    lab: &'static Lab,
}

impl Command {
    /// Writes the handout, and says where to go from there.
    pub fn run(self) -> Result<ExitCode> {
        let labs = self.lab.handout_labs();
        folder::fill(&self.dir, &files(&labs)?)?;
        // The work is done, so a closed pipe is no failure.
        let _ = writeln!(
            io::stdout(),
            "Wrote the handout to {}\nIn that folder, read docs/lab/README.md and run `cargo lab test {}`.",
            self.dir.display(),
            labs[0].parts[0].name.to_lowercase()
        );
        Ok(ExitCode::SUCCESS)
    }
}
