//! `raftlab gradescope`: an autograder to upload.

mod contents;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use labcli::archive::Destination;

use crate::grade::{Course, CourseOptions, policy};

const SIGNATURE: &str = "An autograder written by raftlab";
const EXAMPLES: &str = "\
Examples:
  raftlab gradescope elections.zip --handout raft-lab --checkpoint elections
      a checkpoint, with the tests and rubric of the course's handout
  raftlab gradescope lab2.zip --lab 2
      Raft, with the default rubric
  raftlab gradescope lab3.zip --rubric rubric.toml --hidden hidden --seed 48151623
      with the course's own points, tests and seeds
  raftlab gradescope lab4.zip --lab 4 --reference-raft raft
      the sharded service, on the reference Raft";

/// Write an autograder to upload to Gradescope
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Command {
    /// Where to write it: a new file, or an earlier autograder to replace
    #[arg(value_name = "FILE.zip")]
    file: PathBuf,
    #[command(flatten)]
    course: CourseOptions,
    /// A CSV of teams, extensions, a TA's points and adjustments, with students' email addresses
    #[arg(long, value_name = "FILE")]
    exceptions: Option<PathBuf>,
    /// The assignment's "Autograder Timeout". Marking stops a minute before it
    #[arg(long, value_name = "MINUTES", default_value = "10")]
    #[arg(value_parser = clap::value_parser!(u32).range(2..=40))]
    timeout: u32,
}

impl Command {
    /// Checks the course, writes the zip, and says what to do with it.
    pub fn run(self) -> Result<ExitCode> {
        // First, as checking the course can take a whole build.
        let destination = Destination::claim(&self.file, SIGNATURE, "an autograder")?;
        let course = Course::read(self.course)?;
        let rules = course.rules()?;
        let exceptions =
            self.exceptions.map(|it| policy::for_gradescope(&it, &rules)).transpose()?;
        course.check()?;
        let files = contents::assemble(&course, exceptions, self.timeout - 1)?;
        destination.write(&files, &contents::SCRIPTS.map(|(name, _)| name))?;
        // The work is done, so a closed pipe is no failure.
        let _ = writeln!(
            io::stdout(),
            "Wrote the autograder to {}\nUpload it under Configure Autograder, and keep it from students.",
            self.file.display()
        );
        if !rules.earlier.is_empty() {
            let _ = writeln!(
                io::stdout(),
                "An autograder cannot count the free days of earlier checkpoints. For the final \
                 marks, run `raftlab grade` on Gradescope's export."
            );
        }
        Ok(ExitCode::SUCCESS)
    }
}
