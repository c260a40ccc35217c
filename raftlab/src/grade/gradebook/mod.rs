//! `--gradebook`: a course site's own CSV, with this assignment's column filled.
//!
//! The [`sheet`] keeps the file's cells as they were written. Its [`layout`] says what they mean
//! to [`canvas`] or [`moodle`], and [`matching`] finds whose each submission is.

mod canvas;
mod layout;
mod matching;
mod moodle;
mod names;
mod sheet;
mod summary;
#[cfg(test)]
mod tests;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use labcli::terminal::harmless;

use self::layout::{ColumnOptions, Person, SheetLayout, number};
use self::matching::Match;
use self::sheet::Sheet;
pub use self::sheet::is_formula;
use self::summary::{Summary, Topic};
use super::reports::Row;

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
}

/// An export that has been read and checked.
pub struct Gradebook {
    sheet: Sheet,
    layout: SheetLayout,
}

pub struct Filled {
    pub csv: String,
    /// What was done and what was left, fit for a terminal.
    pub lines: Vec<String>,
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
            Gradebook::parse(
                &bytes,
                ColumnOptions { column: self.column.as_deref(), out_of: self.out_of },
            )
        };
        let gradebook = read().map_err(|error| anyhow!(harmless(&format!("{error:#}"))));
        gradebook.map(Some).with_context(|| format!("cannot use {} as a gradebook", path.display()))
    }
}

fn points(text: &str) -> Result<f64, &'static str> {
    let points = text.parse().ok().filter(|points: &f64| points.is_finite() && *points > 0.0);
    points.ok_or("it must be a number above 0")
}

impl Gradebook {
    fn parse(bytes: &[u8], options: ColumnOptions) -> Result<Gradebook> {
        let mut sheet = Sheet::parse(bytes)?;
        let layout = SheetLayout::of(&sheet, options)?;
        if !layout.kind.separators().contains(&sheet.separator()) {
            sheet.use_commas();
        }
        // Importers go by ids, so they take no notice of this.
        for person in &layout.people {
            layout.name_columns.iter().for_each(|&column| sheet.defuse(person.row, column));
        }
        Ok(Gradebook { sheet, layout })
    }

    /// The export with the marks of `class` in it. Where there is any doubt, a cell is left alone.
    pub fn fill(&self, class: &[Row]) -> Filled {
        let SheetLayout { people, column, .. } = &self.layout;
        let mut summary = Summary::default();
        let pairings = self.pairings(class, &mut summary);
        let mut sheet = self.sheet.clone();
        for (person, pairings) in people.iter().zip(pairings) {
            match pairings[..] {
                [] if person.is_test_student => {}
                [] => summary.list(Topic::NoSubmission, person.label()),
                [pairing] => {
                    if let Some(mark) = self.mark(person, pairing, &mut summary) {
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
        Filled { csv: sheet.to_string(), lines: summary.lines(&sheet, &self.layout) }
    }

    /// For each person in the sheet, the submissions that are theirs.
    fn pairings<'a>(&self, class: &'a [Row], summary: &mut Summary) -> Vec<Vec<Pairing<'a>>> {
        let people = &self.layout.people;
        let mut pairings = vec![Vec::<Pairing>::new(); people.len()];
        for (author, found) in matching::pair(&self.layout, class) {
            let pairing =
                Pairing { row: author.row, is_by_name: matches!(found, Match::ByName(_)) };
            let owners = match found {
                Match::Sure(owners) => owners,
                Match::ByName(owner) => vec![owner],
                Match::Unclear(candidates) => {
                    let labels: Vec<_> = candidates.iter().map(|&it| people[it].label()).collect();
                    let labels = labels.join(" or ");
                    summary.list(Topic::Unclear, format!("{}: perhaps {labels}", author.label()));
                    continue;
                }
                Match::Nobody => {
                    summary.list(Topic::NoStudent, author.label());
                    continue;
                }
            };
            for owner in owners {
                if pairings[owner].iter().all(|other| other.row.name != pairing.row.name) {
                    pairings[owner].push(pairing);
                }
            }
        }
        pairings
    }

    /// What goes into `person`'s cell, if anything.
    fn mark(&self, person: &Person, pairing: Pairing, summary: &mut Summary) -> Option<String> {
        let (Pairing { row, is_by_name }, who) = (pairing, person.label());
        if let Some(reason) = person.exemption.or(row.doubt()) {
            summary.list(Topic::Withheld, format!("{who}: {}, {reason}", row.name));
            return None;
        }
        let score = match self.layout.out_of {
            Some(out_of) if row.max_score > 0.0 => row.score / row.max_score * out_of,
            _ => row.score,
        };
        // Moodle skips a mark that rounding has taken above the maximum.
        let score = ((score * 100.0).round() / 100.0).min(self.layout.out_of.unwrap_or(f64::MAX));
        let mark = score.to_string().replace('.', self.layout.decimal_mark);

        summary.count(row.max_score);
        let old = self.sheet.text(person.row, self.layout.column);
        if !matches!(old, "" | "-") && number(old) != Some(score) {
            summary.list(Topic::Replaced, format!("{who}: {old} is now {mark}"));
        }
        if is_by_name {
            summary.list(Topic::ByName, format!("{who}: {}", row.name));
        }
        if row.is_late() {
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
