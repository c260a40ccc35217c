//! `--gradebook`: a course site's own CSV, with this assignment's column filled.
//!
//! The [`sheet`] keeps the file's cells as they were written. Its [`layout`] says what they mean
//! to [`canvas`] or [`moodle`], and [`matching`] finds whose each submission is.

mod canvas;
mod layout;
mod matching;
mod moodle;
mod names;
mod outcome;
mod sheet;
#[cfg(test)]
mod tests;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};
use labcli::terminal::harmless;

use self::layout::{Layout, Person, Wishes, number};
use self::matching::Match;
use self::outcome::{Outcome, Topic};
use self::sheet::Sheet;
pub use self::sheet::is_formula;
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
    layout: Layout,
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
            Gradebook::parse(&bytes, Wishes { column: self.column.as_deref(), out_of: self.out_of })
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
    fn parse(bytes: &[u8], wishes: Wishes) -> Result<Gradebook> {
        let mut sheet = Sheet::parse(bytes)?;
        let layout = Layout::of(&sheet, wishes)?;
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
        let Layout { people, column, .. } = &self.layout;
        let mut outcome = Outcome::default();
        let claims = self.claims(class, &mut outcome);
        let mut sheet = self.sheet.clone();
        for (person, claims) in people.iter().zip(claims) {
            match claims[..] {
                [] if person.is_test_student => {}
                [] => outcome.list(Topic::NoSubmission, person.label()),
                [claim] => {
                    if let Some(mark) = self.mark(person, claim, &mut outcome) {
                        sheet.set(person.row, *column, &mark);
                    }
                }
                _ => {
                    let mut names: Vec<&str> = claims.iter().map(|it| &*it.row.name).collect();
                    names.sort_unstable();
                    let names = names.join(", ");
                    outcome.list(Topic::SeveralSubmissions, format!("{}: {names}", person.label()));
                }
            }
        }
        Filled { csv: sheet.to_string(), lines: outcome.lines(&sheet, &self.layout) }
    }

    /// For each person in the sheet, the submissions that are theirs.
    fn claims<'a>(&self, class: &'a [Row], outcome: &mut Outcome) -> Vec<Vec<Claim<'a>>> {
        let people = &self.layout.people;
        let mut claims = vec![Vec::<Claim>::new(); people.len()];
        for (author, found) in matching::pair(&self.layout, class) {
            let claim = Claim { row: author.row, is_by_name: matches!(found, Match::ByName(_)) };
            let owners = match found {
                Match::Sure(owners) => owners,
                Match::ByName(owner) => vec![owner],
                Match::Unclear(candidates) => {
                    let labels: Vec<_> = candidates.iter().map(|&it| people[it].label()).collect();
                    let labels = labels.join(" or ");
                    outcome.list(Topic::Unclear, format!("{}: perhaps {labels}", author.label()));
                    continue;
                }
                Match::Nobody => {
                    outcome.list(Topic::NoStudent, author.label());
                    continue;
                }
            };
            for owner in owners {
                if claims[owner].iter().all(|other| other.row.name != claim.row.name) {
                    claims[owner].push(claim);
                }
            }
        }
        claims
    }

    /// What goes into `person`'s cell, if anything.
    fn mark(&self, person: &Person, claim: Claim, outcome: &mut Outcome) -> Option<String> {
        let (Claim { row, is_by_name }, who) = (claim, person.label());
        if let Some(reason) = person.exemption.or(row.doubt()) {
            outcome.list(Topic::Withheld, format!("{who}: {}, {reason}", row.name));
            return None;
        }
        let score = match self.layout.out_of {
            Some(out_of) if row.max_score > 0.0 => row.score / row.max_score * out_of,
            _ => row.score,
        };
        // Moodle skips a mark that rounding has taken above the maximum.
        let score = ((score * 100.0).round() / 100.0).min(self.layout.out_of.unwrap_or(f64::MAX));
        let mark = score.to_string().replace('.', self.layout.decimal_mark);

        outcome.count(row.max_score);
        let old = self.sheet.text(person.row, self.layout.column);
        if !matches!(old, "" | "-") && number(old) != Some(score) {
            outcome.list(Topic::Replaced, format!("{who}: {old} is now {mark}"));
        }
        if is_by_name {
            outcome.list(Topic::ByName, format!("{who}: {}", row.name));
        }
        if row.is_late() {
            outcome.list(Topic::Late, who);
        }
        Some(mark)
    }
}

/// A submission that was found to be a person's.
#[derive(Clone, Copy)]
struct Claim<'a> {
    row: &'a Row,
    is_by_name: bool,
}
