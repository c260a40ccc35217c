//! `raftlab handout`: a student's workspace.

mod checksums;
mod contents;
mod course;
mod embedded;
mod folder;
mod layout;
mod lockfile;
mod manifests;
mod markers;
#[cfg(unix)]
mod marking;
mod merge;
mod pages;
mod update;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Result, ensure};
#[cfg(all(test, unix))]
pub use contents::files;
#[cfg(unix)]
pub use contents::{own_source, skeleton};
use labcli::course::{CourseFile, FILE};
pub use labcli::marking::Files;
use labcli::terminal::counted;
use labcli::values;
use labtrace::labs::{LABS, Lab};
#[cfg(unix)]
pub use marking::{Handout, marking_files, origin};

use self::update::Update;

const EXAMPLES: &str = "\
An update never touches course.toml, or a student's crates and plans. It keeps other changes too,
and exits with 1 if it leaves a conflict for you.

Examples:
  raftlab handout raft-lab            Raft and the key-value service
  raftlab handout raft-lab --lab 2    Raft alone
  raftlab handout raft-lab --lab 4    the sharded service too
  raftlab handout raft-lab --update   after a new raftlab, or a change to course.toml";

/// Write a student's workspace: the framework, the tests, the lab text and skeletons
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Command {
    /// Where to write it: a folder that is empty or does not exist yet
    dir: PathBuf,
    /// The last lab to include
    #[arg(long, value_parser = values::lab(), default_value = values::lab_name(Lab::by_default()))]
    lab: &'static Lab,
    /// Bring the workspace in DIR up to date, with the parts that its course.toml lists
    #[arg(long, conflicts_with = "lab")]
    update: bool,
}

impl Command {
    /// Writes or updates the handout, and says where to go from there.
    pub fn run(self) -> Result<ExitCode> {
        let (report, status) = if self.update { self.update()? } else { self.write()? };
        // The work is done, so a closed pipe is no failure.
        let _ = writeln!(io::stdout(), "{report}");
        Ok(status)
    }

    fn write(&self) -> Result<(String, ExitCode)> {
        let text = course::default_file(&self.lab.handout_labs())?;
        let course = CourseFile::from_bytes(text.as_bytes())?;
        let mut files = course::files(&course)?;
        files.insert(FILE.into(), text.into());
        folder::fill(&self.dir, &files)?;
        let report = format!(
            "Wrote the handout to {}\nIn that folder, read docs/lab/README.md and run `cargo lab test {}`.",
            self.dir.display(),
            course.parts[0].name.to_lowercase()
        );
        Ok((report, ExitCode::SUCCESS))
    }

    fn update(&self) -> Result<(String, ExitCode)> {
        let dir = &self.dir;
        update::check_is_a_handout(dir)?;
        let update = if let Some(course) = CourseFile::find(dir)? {
            Update::plan(dir, course::files(&course)?)?
        } else {
            let labs: Vec<_> =
                LABS.iter().filter(|lab| dir.join(lab.main_crate).is_dir()).collect();
            ensure!(!labs.is_empty(), "{} has no {FILE}, and no lab's crate", dir.display());
            let text = course::default_file(&labs)?;
            let mut update =
                Update::plan(dir, course::files(&CourseFile::from_bytes(text.as_bytes())?)?)?;
            update.add(FILE, text.into());
            update
        };
        update.carry_out()?;
        let mut report = match update.changed {
            0 => format!("No file in {} needed an update.", dir.display()),
            count => format!("Updated {} in {}", counted(count as u64, "file"), dir.display()),
        };
        for (heading, lines) in [
            ("Kept your changes to", &update.kept),
            ("Merged your changes and raftlab's in", &update.merged),
            ("Conflicts", &update.conflicts),
        ] {
            if !lines.is_empty() {
                report += &format!("\n{heading}:\n  {}", lines.join("\n  "));
            }
        }
        Ok((report, ExitCode::from(u8::from(!update.conflicts.is_empty()))))
    }
}
