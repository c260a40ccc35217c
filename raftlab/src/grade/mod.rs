//! `raftlab grade`: marks for a class.
//!
//! A [`submission`] is read into memory, built by the [`workshop`] against a [`framework`] that is
//! compiled once, and run by the [`examiner`] as the [`rubric`] says. The [`store`] keeps the
//! [`marks`], and the [`reports`] made from them.

mod compiler;
mod course;
mod examiner;
mod fingerprint;
mod framework;
mod marks;
mod reports;
mod rubric;
mod sandbox;
mod store;
mod submission;
mod workshop;

use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use labcli::process::{self, Interrupted};
use labcli::terminal::{NOTICE, counted, harmless, progress_bar, show};
use labcli::values::Shard;

pub use self::course::Course;
use self::examiner::Examiner;
use self::sandbox::{Sandbox, Wish};
use self::store::Store;

const EXAMPLES: &str = "\
Run the same command again to resume: it marks only what is new or changed.

Examples:
  raftlab grade submissions/* --out marks --lab 2
  raftlab grade submissions/* --out marks --rubric rubric.toml --hidden hidden --seed 8151623426
  raftlab grade submissions/* --out marks --lab 3 --reference-raft raftlab/raft";

/// Mark submissions, and write each one's results and the class's grades.csv
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Command {
    /// A folder, .zip or .tar.gz for each student
    #[arg(value_name = "SUBMISSION", required = true)]
    submissions: Vec<PathBuf>,
    /// Where the results go: a new or empty folder, or one from an earlier run
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    course: Course,
    /// Mark every Nth submission in order of name, starting with the Ith
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    shard: Shard,
    /// How many tests to run at once [default: one for each core]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Whether to build and run submissions inside bubblewrap
    #[arg(long, value_enum, value_name = "WHEN", default_value = "auto")]
    sandbox: Wish,
}

impl Command {
    /// Marks the class. Low marks are no failure of the command.
    pub fn run(self) -> Result<ExitCode> {
        let class: Vec<_> = self.shard.of(by_name(&self.submissions)?.into_iter()).collect();
        Store::check(&self.out)?;
        let examiner = Examiner::new(&self.course, Sandbox::choose(self.sandbox)?)?;
        let store = Store::open(&self.out, examiner.settings())?;
        let jobs = self.jobs.map_or_else(std::thread::available_parallelism, Ok)?;

        process::catch_interrupts()?;
        let marking = class.iter().enumerate().try_for_each(|(done, (name, path))| {
            let verdict = mark(&examiner, &store, (name, path), jobs)?;
            show(format_args!("[{}/{}] {name}: {}", done + 1, class.len(), harmless(&verdict)));
            anyhow::Ok(())
        });
        let (table, rows) = store.write_grades()?;
        show(format_args!("Wrote {}, with {}.", table.display(), counted(rows, "submission")));
        match marking {
            Err(error) if error.is::<Interrupted>() => {
                show(format_args!("{NOTICE}Interrupted.{NOTICE:#} Run this again to resume."));
                Ok(ExitCode::from(130))
            }
            marking => marking.map(|()| ExitCode::SUCCESS),
        }
    }
}

/// Marks one submission unless that is done, and says how it went.
fn mark(
    examiner: &Examiner,
    store: &Store,
    (name, path): (&str, &Path),
    jobs: NonZero<usize>,
) -> Result<String> {
    let submission = examiner.read(path);
    let print = fingerprint::of(&submission);
    let (marks, remark) = match store.finished(name, &print)? {
        Some(marks) => (marks, " (already marked)"),
        None => {
            let (draft, bar) = (store.draft(name)?, progress_bar(examiner.test_count()));
            bar.set_message(name.to_owned());
            let marks = examiner.examine(name, &submission, &draft, jobs, || bar.inc(1));
            bar.finish_and_clear();
            let marks = marks?;
            store.keep(draft, &print, &marks)?;
            (marks, "")
        }
    };
    let problem = marks.problems.first().and_then(|problem| problem.lines().next());
    let problem = problem.map(|line| format!(". {line}")).unwrap_or_default();
    Ok(format!("{} of {}{remark}{problem}", marks.score(), marks.max_score()))
}

/// The submissions by the names of their results. No student may overwrite another's.
fn by_name(paths: &[PathBuf]) -> Result<BTreeMap<String, &Path>> {
    let mut taken: BTreeMap<String, (String, &Path)> = BTreeMap::new();
    for path in paths {
        let real =
            path.canonicalize().with_context(|| format!("cannot find {}", path.display()))?;
        let name = Store::free_name(submission::name_of(path));
        // Some file systems ignore case.
        if let Some((_, other)) = taken.insert(name.to_lowercase(), (name.clone(), path))
            && other.canonicalize()? != real
        {
            let (one, other) = (other.display(), path.display());
            bail!("{one} and {other} would both be marked as `{name}`; name each for its student");
        }
    }
    Ok(taken.into_values().collect())
}
