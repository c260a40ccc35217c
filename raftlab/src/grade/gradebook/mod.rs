//! `--gradebook`: a course site's own CSV, with this assignment's column filled.
//!
//! The [`sheet`] keeps the file's cells as they were written. Its [`layout`] says what they mean
//! to [`canvas`] or [`moodle`], and [`matching`] finds whose each submission is. A cell is
//! replaced only if it holds what was last [`written`] there.

mod canvas;
mod layout;
mod matching;
mod moodle;
mod names;
mod roster;
mod sheet;
mod summary;
#[cfg(test)]
mod tests;
mod written;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use labcli::marking::rounded;
use labcli::terminal::{harmless, show};

use self::layout::{ColumnOptions, Person, SheetKind, SheetLayout};
pub use self::layout::{is_digits, number};
use self::matching::Match;
pub use self::names::letters;
pub use self::roster::{Identity, Member, Roster, called, members};
pub use self::sheet::{Sheet, is_formula};
use self::summary::{Summary, Topic};
pub use self::written::WRITTEN;
use self::written::Written;
use super::fingerprint;
use super::marks::Student;
use super::reports::Row;
use super::store::{self, Store};

/// The filled gradebook's name in the folder of results.
pub const FILE: &str = "gradebook.csv";

#[derive(Debug, clap::Args)]
#[group(id = "gradebook_options")]
pub struct Options {
    /// A CSV that Canvas or Moodle exported. A copy with the marks in it becomes gradebook.csv
    #[arg(long, value_name = "FILE")]
    gradebook: Option<PathBuf>,
    /// The gradebook's column to fill, if it has several assignments
    #[arg(long, value_name = "NAME", requires = "gradebook")]
    column: Option<String>,
    /// What full marks are worth in that column [default: its maximum, or else the rubric's]
    #[arg(long, value_name = "POINTS", requires = "gradebook", value_parser = points)]
    out_of: Option<f64>,
    /// Also replace the gradebook's cells that somebody has changed by hand
    #[arg(long, requires = "gradebook")]
    overwrite: bool,
}

/// An export that has been read and checked.
pub struct Gradebook {
    sheet: Sheet,
    layout: SheetLayout,
    /// Tells this file from a later export, even one with the same bytes.
    stamp: String,
    overwrites: bool,
}

struct Filled {
    csv: String,
    /// What was done and what was left, fit for a terminal.
    lines: Vec<String>,
}

impl Options {
    /// Reads the gradebook, if one was named. `out` is the folder of results.
    pub fn read(&self, out: &Path) -> Result<Option<Gradebook>> {
        let Some(path) = &self.gradebook else { return Ok(None) };
        let read = || {
            let bytes = fs::read(path)?;
            ensure!(
                out.join(FILE).canonicalize().ok() != Some(path.canonicalize()?),
                "the filled gradebook would replace it; move it out of {}",
                out.display()
            );
            let options = ColumnOptions { column: self.column.as_deref(), out_of: self.out_of };
            let stamp = fingerprint::of(&(&bytes, fs::metadata(path)?.modified()?));
            Ok(Gradebook {
                stamp,
                overwrites: self.overwrite,
                ..Gradebook::parse(&bytes, options)?
            })
        };
        let gradebook =
            read().map_err(|error: anyhow::Error| anyhow!(harmless(&format!("{error:#}"))));
        gradebook.map(Some).with_context(|| format!("cannot use {} as a gradebook", path.display()))
    }
}

fn points(text: &str) -> Result<f64, &'static str> {
    let points = text.parse().ok().filter(|points: &f64| points.is_finite() && *points > 0.0);
    points.ok_or("it must be a number above 0")
}

impl Gradebook {
    pub fn parse(bytes: &[u8], options: ColumnOptions) -> Result<Gradebook> {
        let mut sheet = Sheet::parse(bytes)?;
        let layout = SheetLayout::of(&mut sheet, options)?;
        if !layout.kind.separators().contains(&sheet.separator()) {
            sheet.use_commas();
        }
        // Importers go by ids, so they take no notice of this.
        for person in &layout.people {
            layout.name_columns.iter().for_each(|&column| sheet.defuse(person.row, column));
        }
        Ok(Gradebook { sheet, layout, stamp: fingerprint::of(&bytes), overwrites: false })
    }

    pub fn roster(&self) -> Roster {
        Roster { kind: self.layout.kind, people: self.layout.people.clone() }
    }

    /// Writes the export with the marks of `class` in it, and says what was done.
    pub fn write(&self, class: &[Row], store: &Store) -> Result<()> {
        let mut written = store::read_json(store.folder(), WRITTEN)?.unwrap_or_default();
        let Filled { csv, lines } = self.fill(class, &mut written);
        let path = store.write(FILE, &csv)?;
        store.write_json(WRITTEN, &written)?;
        show(format_args!("Wrote {}, to import.", path.display()));
        lines.iter().for_each(show);
        Ok(())
    }

    /// Where there is any doubt, a cell is left alone.
    fn fill(&self, class: &[Row], written: &mut Written) -> Filled {
        let SheetLayout { people, column, .. } = &self.layout;
        let (written, is_again) = written.column(self.sheet.heading(*column), &self.stamp);
        let mut summary = Summary::default();
        let pairings = self.pairings(class, &mut summary);
        let mut sheet = self.sheet.clone();
        for (person, pairings) in people.iter().zip(pairings) {
            // Each member of a team may have handed in the same work.
            let agrees = |it: &Pairing| {
                it.row.team().is_some()
                    && it.row.doubt().is_none()
                    && it.row.total() == pairings[0].row.total()
            };
            match pairings[..] {
                [] if person.is_test_student => {}
                [] => summary.list(Topic::NoSubmission, person.label()),
                [pairing, ..] if pairings.len() == 1 || pairings.iter().all(agrees) => {
                    if let Some(mark) = self.mark(person, pairing, written, &mut summary) {
                        sheet.set(person.row, *column, &mark);
                    }
                }
                _ => {
                    let mut names: Vec<&str> = pairings.iter().map(|it| &*it.row.name).collect();
                    names.sort_unstable();
                    let names = names.join(", ");
                    summary.list(Topic::SeveralSubmissions, format!("{}: {names}", person.label()));
                }
            }
        }
        let mut lines = summary.lines(&sheet, &self.layout);
        if is_again {
            lines.push(
                "This export was filled before. It does not show what was changed on the site \
                 since then, so export the gradebook again before you import."
                    .into(),
            );
        }
        Filled { csv: sheet.to_string(), lines }
    }

    /// For each person in the sheet, the submissions that are theirs.
    fn pairings<'a>(&self, class: &'a [Row], summary: &mut Summary) -> Vec<Vec<Pairing<'a>>> {
        let SheetLayout { kind, people, .. } = &self.layout;
        let labels: Vec<String> = people.iter().map(Person::label).collect();
        let mut pairings = vec![Vec::<Pairing>::new(); people.len()];
        for (author, found) in matching::pair(*kind, people, class) {
            let pairing =
                Pairing { row: author.row, is_by_name: matches!(found, Match::ByName(_)) };
            let members = author.row.team().map_or(&[][..], |team| &team.members);
            let mut owners: Vec<usize> =
                (0..people.len()).filter(|&it| members.contains(&labels[it])).collect();
            match found {
                Match::Sure(sure) => {
                    if let [one] = sure[..]
                        && owners.is_empty()
                        && author.is_canvas_group(&people[one])
                    {
                        let entry = format!("{}: matched to {} alone", author.label(), labels[one]);
                        summary.list(Topic::CanvasGroup, entry);
                    }
                    owners.extend(sure);
                }
                Match::ByName(owner) => owners.push(owner),
                Match::Unclear(candidates) => {
                    let labels: Vec<_> = candidates.iter().map(|&it| &*labels[it]).collect();
                    let labels = labels.join(" or ");
                    summary.list(Topic::Unclear, format!("{}: perhaps {labels}", author.label()));
                }
                // It is named for its team.
                Match::Nobody if !owners.is_empty() && author.student.is_none() => {}
                Match::Nobody if author.student.is_some_and(Student::is_anonymous) => {
                    summary.list(Topic::Anonymous, author.label());
                }
                Match::Nobody => summary.list(Topic::NoStudent, author.label()),
            }
            for owner in owners {
                if pairings[owner].iter().all(|other| other.row.name != pairing.row.name) {
                    pairings[owner].push(pairing);
                }
            }
        }
        pairings
    }

    /// What goes into `person`'s cell, if anything.
    fn mark(
        &self,
        person: &Person,
        pairing: Pairing,
        written: &mut written::Column,
        summary: &mut Summary,
    ) -> Option<String> {
        let (Pairing { row, is_by_name }, who) = (pairing, person.label());
        if let Some(reason) = person.exemption.or(row.doubt()) {
            summary.list(Topic::Withheld, format!("{who}: {}, {reason}", row.name));
            return None;
        }
        let (earned, points) = row.total();
        let mut score = match self.layout.out_of {
            Some(out_of) if points > 0.0 => rounded(earned / points * out_of),
            _ => rounded(earned),
        };
        // Moodle skips a mark above the maximum, also one that rounding has taken there.
        if earned <= points || self.layout.kind != SheetKind::Canvas {
            if earned > points && self.layout.out_of.is_some() {
                summary.list(Topic::Capped, format!("{who}: {score}"));
            }
            score = score.min(self.layout.out_of.unwrap_or(f64::MAX));
        }
        let mark = score.to_string().replace('.', self.layout.decimal_mark);

        let old = self.sheet.text(person.row, self.layout.column);
        if !matches!(old, "" | "-") && number(old) != Some(score) {
            if !self.overwrites && !number(old).is_some_and(|old| written.is_ours(&who, old)) {
                summary
                    .list(Topic::ChangedByHand, format!("{who}: {old}, where the mark is {mark}"));
                return None;
            }
            summary.list(Topic::Replaced, format!("{who}: {old} is now {mark}"));
        }
        written.note(&who, score, number(old));
        summary.count(points);
        if is_by_name {
            summary.list(Topic::ByName, format!("{who}: {}", row.name));
        }
        if (row.is_late() || person.arrival.is_late()) && row.lateness().is_none() {
            summary.list(Topic::Late, who);
        }
        Some(mark)
    }
}

/// A submission that was found to be a person's.
#[derive(Clone, Copy)]
struct Pairing<'a> {
    row: &'a Row,
    is_by_name: bool,
}
