//! Late work, teams, a TA's points and adjustments.
//!
//! The course file has the [`Rules`], and one CSV has the [`exceptions`]. With each submission's
//! [`arrival`], and the [`ledger`] of each earlier checkpoint, they give a [`decision`]: the
//! [`terms`] that turn a submission's score into its mark.

mod arrival;
mod decision;
mod exceptions;
mod ledger;
mod rules;
mod terms;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use labcli::terminal::{NOTICE, harmless, show};

pub use self::arrival::{Arrival, seconds};
use self::decision::{Case, Decision};
use self::exceptions::Exceptions;
pub use self::ledger::LEDGER;
use self::ledger::{Earlier, Ledger};
pub use self::rules::Rules;
pub use self::terms::{Lateness, Step, Team, Terms};
use super::class::Submission;
use super::gradebook::{self, Gradebook, Member};
use super::marks::{Marks, Site, Student};
use super::reports::Row;
use super::store::{self, Store};
use super::submission::Source;

/// The name in the staff's folder of the exceptions that were last given.
pub const COPY: &str = "exceptions.csv";

#[derive(Debug, Default, clap::Args)]
#[group(id = "policy_options")]
pub struct Options {
    /// A CSV of teams, extensions, a TA's points and adjustments [default: the one last given with this --out]
    #[arg(long, value_name = "FILE")]
    exceptions: Option<PathBuf>,
    /// Gradescope's submission_metadata.json, which says who made the one submission, and when
    #[arg(long, value_name = "FILE", hide = true)]
    submission_metadata: Option<PathBuf>,
}

/// What has been decided for a class, and is yet to be stored.
#[derive(Default)]
pub struct Policy {
    /// None if the course has neither rules nor exceptions.
    ledger: Option<Ledger>,
    /// The text of the exceptions, if they are new to the folder.
    copy: Option<String>,
    /// The submissions that only an earlier run was given.
    others: Vec<Row>,
    notes: Vec<String>,
    decision: Decision,
}

impl Options {
    /// Gives each of `submissions` its terms. This writes nothing to `out`, the folder of results.
    pub fn decide(
        &self,
        rules: &Rules,
        submissions: &mut [Submission],
        gradebook: Option<&Gradebook>,
        out: &Path,
    ) -> Result<Policy> {
        let before = store::read_json::<Ledger>(out, LEDGER)?;
        if let (Some(Ledger { checkpoint: Some(name), .. }), None) =
            (&before, rules.current.as_ref())
        {
            bail!(
                "the marks in {} follow the rules of the checkpoint `{name}`; give --handout and \
                 --checkpoint again, or name a new folder for --out",
                out.display()
            );
        }
        let mut policy = Policy::default();
        let exceptions = self.exceptions(rules, out, &mut policy)?;
        let is_needed = exceptions.is_some() || rules.late.is_some() || rules.ta_points().is_some();
        let mut roster = gradebook.map(Gradebook::roster);
        let has_ledger = before.is_some();
        if roster.is_none()
            && is_needed
            && let Some(earlier) = before.and_then(|it| it.roster)
        {
            policy.notes.push(
                "Took the students, and any lateness, from the gradebook of an earlier run.".into(),
            );
            roster = Some(earlier);
        }
        self.find_arrivals(rules, submissions)?;
        let mut class = whole_class(submissions, Store::marked(out));
        let members = gradebook::members(roster.as_ref(), &class);
        take_arrivals(&members, &mut class);

        if is_needed {
            let folders: Vec<_> = submissions.iter().filter_map(folder).collect();
            let earlier = Earlier::beside(out, rules, &folders)?;
            let (exceptions, has_roster) = (&exceptions.unwrap_or_default(), roster.is_some());
            policy.decision =
                Case { rules, exceptions, earlier: &earlier, class: &class, has_roster }
                    .decide(members)?;
            policy.notes.extend(earlier.notes);
            for (row, terms) in class.iter_mut().zip(policy.decision.terms.drain(..)) {
                row.terms = Some(terms);
            }
        }
        // If the rules are gone, an old ledger must not go on charging free days.
        policy.ledger = (is_needed || has_ledger).then(|| Ledger {
            course: rules.course.clone(),
            checkpoint: rules.current.as_ref().map(|it| it.name.clone()),
            roster,
            students: std::mem::take(&mut policy.decision.uses),
        });
        policy.others = class.split_off(submissions.len());
        for (submission, row) in submissions.iter_mut().zip(class) {
            (submission.arrival, submission.terms) = (row.arrival, row.terms);
        }
        Ok(policy)
    }

    fn exceptions(
        &self,
        rules: &Rules,
        out: &Path,
        policy: &mut Policy,
    ) -> Result<Option<Exceptions>> {
        let copy = out.join(store::STAFF).join(COPY);
        match &self.exceptions {
            Some(path) => {
                let exceptions = Exceptions::read(path, rules)?;
                policy.copy = Some(exceptions.text.clone());
                Ok(Some(exceptions))
            }
            None if copy.exists() => {
                let copy_name = copy.display();
                policy.notes.push(format!(
                    "Used {copy_name}, a copy of the --exceptions that were last given."
                ));
                Exceptions::read(&copy, rules).map(Some)
            }
            None => Ok(None),
        }
    }

    /// Adds the times that no download has.
    fn find_arrivals(&self, rules: &Rules, submissions: &mut [Submission]) -> Result<()> {
        match (&self.submission_metadata, submissions) {
            (Some(metadata), [only]) => return only.describe(metadata),
            (Some(_), _) => bail!("--submission-metadata is for one submission"),
            (None, all) if rules.late.is_some() => {
                for submission in all.iter_mut().filter(|it| it.arrival.is_unknown()) {
                    submission.arrival =
                        folder(submission).map(Arrival::of_clone).unwrap_or_default();
                }
            }
            _ => {}
        }
        Ok(())
    }
}

impl Policy {
    /// Keeps what later runs need, and brings the submissions of earlier runs up to date.
    pub fn store(&self, store: &Store) -> Result<()> {
        if let Some(copy) = &self.copy {
            store.write(Path::new(store::STAFF).join(COPY), copy)?;
        }
        if let Some(ledger) = &self.ledger {
            store.write_json(LEDGER, ledger)?;
        }
        self.others
            .iter()
            .try_for_each(|row| store.restate(&row.name, row.arrival, row.terms.clone()))
    }

    pub fn show(&self) {
        self.notes.iter().for_each(|note| show(harmless(note)));
        for (topic, entries) in &self.decision.lists {
            let (heading, count) = (topic.heading(), entries.len());
            show(format_args!("\n{NOTICE}{heading} ({count}):{NOTICE:#}"));
            entries.iter().for_each(|entry| show(format_args!("  {}", harmless(entry))));
        }
    }
}

/// The text of the exceptions at `path`, checked for an autograder.
///
/// That sees one submission, so it could not tell a name or an SID from a classmate's.
pub fn for_gradescope(path: &Path, rules: &Rules) -> Result<String> {
    let exceptions = Exceptions::read(path, rules)?;
    if let Some(row) = exceptions.rows.iter().find(|row| !row.student.contains('@')) {
        let message = format!(
            "expected the student's email address on Gradescope, but found `{}`",
            row.student
        );
        return Err(exceptions.error(row.line, message));
    }
    let earlier = &Earlier::default();
    // As if each had handed work in, so that rows that contradict each other are found now.
    let mut class = Vec::new();
    for row in &exceptions.rows {
        let name = row.student.to_lowercase();
        if class.iter().all(|it: &Row| it.name != name) {
            class.push(Row { name, ..Row::default() });
        }
    }
    let case = Case { rules, exceptions: &exceptions, earlier, class: &class, has_roster: false };
    case.decide(gradebook::members(None, &class))?;
    Ok(exceptions.text)
}

/// `submissions`, and then those `marked` before that they do not replace.
fn whole_class(submissions: &[Submission], marked: Vec<Marks>) -> Vec<Row> {
    let row = |name: &str, students: &[Student], arrival| Row {
        arrival,
        ..Row::unmarked(name, students)
    };
    let keys: Vec<_> = submissions.iter().flat_map(|it| &it.students).map(Student::key).collect();
    let is_replaced = |marks: &Marks| {
        submissions.iter().any(|it| it.name == marks.name)
            || (!marks.students.is_empty()
                && marks.students.iter().all(|it| keys.contains(&it.key())))
    };
    let others = marked.iter().filter(|marks| !is_replaced(marks)).map(|it| {
        // A release stored only this flag.
        let was_late = it.arrival.is_unknown() && it.students.iter().any(|it| it.is_late);
        row(&it.name, &it.students, if was_late { Arrival::Late } else { it.arrival })
    });
    submissions.iter().map(|it| row(&it.name, &it.students, it.arrival)).chain(others).collect()
}

/// Moodle's download has no times, but its worksheet has. A group counts as its least late member.
fn take_arrivals(members: &[Member], class: &mut [Row]) {
    for (place, row) in class.iter_mut().enumerate() {
        let authors = members.iter().filter(|it| it.submissions.contains(&place));
        let arrivals = authors.map(|it| it.arrival).filter(|it| !it.is_unknown());
        let least = arrivals.min_by_key(|it| it.seconds_after(0).unwrap_or(i64::MAX));
        // A worksheet also calls those on time who handed in nothing there.
        let is_moodles = row.students.iter().any(|it| it.site == Site::Moodle);
        if let Some(least) = least.filter(|it| is_moodles || it.is_late()) {
            row.arrival = least;
        }
    }
}

fn folder(submission: &Submission) -> Option<&Path> {
    match &submission.source {
        Source::Whole(path) => Some(path),
        Source::Parts(_) => None,
    }
}
