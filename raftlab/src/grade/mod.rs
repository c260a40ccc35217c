//! `raftlab grade`: marks for a class.
//!
//! The [`class`] is found in what the staff hold. Each [`submission`] is read into memory, built by
//! the [`builder`] against a [`framework`] that is compiled once, and run by the [`grader`] as
//! the rubric says. The [`store`] keeps the [`marks`], and the [`reports`] made from them.
//! The course's [`policy`] turns each score into a mark.

mod archives;
mod builder;
mod class;
mod compiler;
mod container;
mod copies;
mod course;
mod fingerprint;
mod framework;
mod gradebook;
mod grader;
mod html;
mod marks;
mod overview;
pub mod policy;
mod reports;
mod sandbox;
mod store;
mod submission;
mod timelines;

use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use labcli::marking::{Method, retried};
use labcli::process;
use labcli::terminal::{NOTICE, counted, harmless, progress_bar, show};
use labcli::values::{self, Shard};

use self::archives::Archives;
use self::class::{Class, Submission};
use self::container::MemoryBudget;
pub use self::course::{Course, CourseOptions};
use self::gradebook::Gradebook;
use self::grader::Grader;
use self::marks::Marks;
use self::overview::Overview;
use self::reports::Row;
use self::sandbox::{Sandbox, SandboxMode};
use self::store::Store;

const EXAMPLES: &str = "\
Run the same command again to resume: it marks only what is new or changed. New points, costs or
visibility need no new runs. Exits with 3 if a fault of this machine left a submission unmarked.

Examples:
  raftlab grade submissions.zip --out marks/elections --handout raft-lab --checkpoint elections
  raftlab grade submissions.zip --out marks --lab 2 --gradebook exported.csv --exceptions exceptions.csv
  raftlab grade submissions/* --out marks --rubric rubric.toml --hidden hidden --seed 8151623426
  raftlab grade submissions/* --out marks --lab 4 --reference-raft raftlab/raft";

/// Mark submissions, and write each one's results and the class's grades.csv
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Command {
    /// A download from Canvas, Moodle or Gradescope; a folder of git clones; or a folder, .zip or
    /// .tar.gz for each student
    #[arg(value_name = "SUBMISSION", required = true)]
    submissions: Vec<PathBuf>,
    /// Take each SUBMISSION for one student's, even if it looks like a download
    #[arg(long)]
    as_is: bool,
    /// Where the results go: a new or empty folder, or one from an earlier run
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    course: CourseOptions,
    #[command(flatten)]
    policy: policy::Options,
    #[command(flatten)]
    gradebook: gradebook::Options,
    /// Mark every Nth submission in order of name, starting with the Ith
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    shard: Shard,
    /// How many tests to run at once [default: one for each core, as far as memory allows]
    #[arg(long, short, value_name = "N")]
    jobs: Option<NonZero<usize>>,
    /// Stop marking a submission after this long, such as 9m. The tests not reached earn nothing
    #[arg(long, value_name = "TIME", value_parser = values::duration)]
    deadline: Option<Duration>,
    /// Whether to build and run submissions inside bubblewrap
    #[arg(long, value_enum, value_name = "WHEN", default_value = "auto")]
    sandbox: SandboxMode,
}

impl Command {
    /// Marks the class. Low marks are no failure of the command.
    pub fn run(self) -> Result<ExitCode> {
        // The first submission's time includes all that comes before it.
        let mut began = Instant::now();
        let course = Course::read(self.course)?;
        let find = if self.as_is { Class::as_is } else { Class::find };
        let Class { mut submissions, notes } = find(&self.submissions)?;
        Store::check(&self.out)?;
        let gradebook = self.gradebook.read(&self.out)?;
        let policy = self.policy.decide(
            &course.rules()?,
            &mut submissions,
            gradebook.as_ref(),
            &self.out,
        )?;
        let submissions: Vec<_> = self.shard.of(submissions.into_iter()).collect();
        let begun = Store::method(&self.out)?;
        let rubric = course.rubric(begun)?;
        notes.iter().for_each(|note| show(harmless(note)));
        let cores = std::thread::available_parallelism()?;
        let jobs = self.jobs.unwrap_or_else(|| MemoryBudget::here().jobs(cores));
        let grader = Grader::new(&course, &rubric, Sandbox::choose(self.sandbox)?, jobs)?;
        let mut store = Store::open(&self.out, &grader.settings, begun)?;
        policy.store(&store)?;
        if begun.is_some_and(|begun| begun != rubric.method()) {
            let new = if rubric.method() == Method::Causes { "causes" } else { "tests" };
            show(format_args!("{NOTICE}From now on, this folder is marked by {new}.{NOTICE:#}"));
        }

        process::catch_interrupts()?;
        let (mut doubts, mut unmarked) = (Doubts::default(), Vec::new());
        for (done, submission) in submissions.iter().enumerate() {
            let deadline = self.deadline.and_then(|time| began.checked_add(time));
            let line = match mark(&grader, &mut store, submission, deadline) {
                Ok((marks, remark)) => {
                    doubts.note(&marks);
                    verdict(&marks, remark)
                }
                Err(_) if process::is_interrupted() => break,
                Err(fault) => {
                    doubts.faults.push(format!("  {}: {fault:#}", submission.name));
                    unmarked.push(submission);
                    "not marked, because of a fault of this machine".into()
                }
            };
            let line = harmless(&format!("{}: {line}", submission.name));
            show(format_args!("[{}/{}] {line}", done + 1, submissions.len()));
            began = Instant::now();
        }
        let summed_up = sum_up(&store, &unmarked, gradebook.as_ref());
        let compared = copies::report(&store, course.options.handout.as_deref());
        policy.show();
        doubts.show();
        summed_up.and(compared)?;
        if process::is_interrupted() {
            show(format_args!("{NOTICE}Interrupted.{NOTICE:#} Run this again to resume."));
            return Ok(ExitCode::from(130));
        }
        Ok(ExitCode::from(if unmarked.is_empty() { 0 } else { 3 }))
    }
}

/// Marks one submission, or else says that this was done before. An error is not the student's.
fn mark(
    grader: &Grader,
    store: &mut Store,
    submission: &Submission,
    deadline: Option<Instant>,
) -> Result<(Marks, &'static str)> {
    let reading = retried(|| grader.read(&submission.source))?;
    let print = fingerprint::of(&reading.crates);
    retried(|| copies::keep(store, &submission.name, &reading.crates))?;
    let blank = grader.blank_marks(submission, &reading);
    let earlier = store.found_before(&submission.name, &print)?;
    // The same work may have come again and late, or the rubric may have new points.
    if let Some(marks) = earlier.and_then(|earlier| blank.filled_from(earlier)) {
        retried(|| store.record(&print, &marks))?;
        return Ok((marks, " (already marked)"));
    }
    let mut first_fault = None;
    retried(|| {
        let (draft, bar) = (store.draft(&submission.name)?, progress_bar(blank.tests.len() as u64));
        bar.set_message(submission.name.clone());
        let marks = grader.grade(blank.clone(), &reading.crates, &draft, deadline, || bar.inc(1));
        bar.finish_and_clear();
        let marks = marks.inspect_err(|fault| {
            first_fault.get_or_insert(format!("{fault:#}"));
        })?;
        if let Some(fault) = first_fault.as_ref().filter(|_| marks.is_cut_short()) {
            bail!("an earlier fault has used up the deadline: {fault}");
        }
        store.keep(draft, &print, &marks)?;
        Ok((marks, ""))
    })
}

/// Writes what covers the whole class.
fn sum_up(store: &Store, unmarked: &[&Submission], gradebook: Option<&Gradebook>) -> Result<()> {
    for name in store.remove_replaced()? {
        show(format_args!("Removed {}, which a resubmission replaces.", harmless(&name)));
    }
    let mut rows: Vec<_> =
        unmarked.iter().map(|it| Row::unmarked(&it.name, &it.students)).collect();
    let (mut overview, mut archives) = (Overview::default(), Archives::default());
    store.for_each(|marks, is_outdated| {
        // Such a record is of earlier work, or of other settings.
        if unmarked.iter().any(|it| it.name == marks.name) {
            return Ok(());
        }
        let score = marks.score();
        rows.push(Row { is_outdated, ..Row::of(marks, &score) });
        if !is_outdated {
            overview.add(marks, &score);
            archives.add(marks, &score)?;
        }
        Ok(())
    })?;
    let (table, count) = (store.write(store::GRADES, &reports::grades_csv(&rows))?, rows.len());
    show(format_args!("Wrote {}, with {}.", table.display(), counted(count as u64, "submission")));
    let staff = Path::new(store::STAFF);
    let page = store.write(staff.join(overview::FILE), &overview.for_staff()?)?;
    let projected = overview.to_project(&store.folder().join(staff))?;
    store.write_folder(&staff.join(overview::TIMELINES_TO_PROJECT), &projected.timelines)?;
    store.write(staff.join(overview::TO_PROJECT), &projected.page)?;
    let other = overview::TO_PROJECT;
    show(format_args!("Wrote {}, the class at a glance, and {other} beside it.", page.display()));
    for archive in archives.write(store.folder())? {
        show(format_args!("Wrote {}, to import.", archive.display()));
    }
    gradebook.map_or(Ok(()), |gradebook| gradebook.write(&rows, store))
}

fn verdict(marks: &Marks, remark: &str) -> String {
    let (earned, points) = marks.total(&marks.score());
    let score = match marks.is_unread {
        true => "could not be read".into(),
        false => format!("{earned} of {points}"),
    };
    let problem = marks.first_problem().map(|line| format!(". {line}")).unwrap_or_default();
    format!("{score}{remark}{problem}")
}

/// The submissions that the staff should look at before they give the marks out.
#[derive(Default)]
struct Doubts {
    guessed: Vec<String>,
    other_handout: Vec<String>,
    cut_short: Vec<String>,
    unread: Vec<String>,
    faults: Vec<String>,
}

impl Doubts {
    fn note(&mut self, marks: &Marks) {
        let line = |text: &str| format!("  {}: {text}", marks.name);
        self.guessed.extend(marks.guesses.iter().map(|guess| line(guess)));
        self.other_handout.extend(marks.other_handout.as_deref().map(line));
        self.cut_short.extend(reports::not_reached(marks.tests.iter()).as_deref().map(line));
        self.unread.extend(marks.first_problem().filter(|_| marks.is_unread).map(line));
    }

    fn show(&self) {
        let lists = [
            ("Marked on a guess", &self.guessed),
            ("From another handout", &self.other_handout),
            ("Cut short by the deadline", &self.cut_short),
            ("Could not be read, and so not marked", &self.unread),
            ("Not marked, because of a fault of this machine. Run this again", &self.faults),
        ];
        for (heading, lines) in lists.into_iter().filter(|(_, lines)| !lines.is_empty()) {
            show(format_args!("\n{NOTICE}{heading}:{NOTICE:#}\n{}", harmless(&lines.join("\n"))));
        }
    }
}
