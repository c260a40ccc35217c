//! The staff's CSV of teams, extensions, a TA's points and adjustments.
//!
//! It has days and no dates, as a spreadsheet writes `01/02` for two different ones.

use std::fmt::Display;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use labcli::course::decode;
use labcli::marking::rounded;
use labcli::terminal::harmless;

use super::Rules;
use crate::grade::gradebook::{Sheet, letters, number};

const HEADINGS: [&str; 9] = [
    "student",
    "checkpoint",
    "team",
    "extension",
    "days_late",
    "points",
    "adjustment",
    "comment",
    "note",
];
const MOST_DAYS: f64 = 1000.0;
/// No course has so many points. A spreadsheet's number for a date is larger.
const MOST_POINTS: f64 = 10_000.0;

#[derive(Default)]
pub struct Exceptions {
    /// The file, for messages.
    pub name: String,
    /// All of it, in UTF-8.
    pub text: String,
    /// Those for the checkpoint that is marked.
    pub rows: Vec<Exception>,
}

/// One row.
pub struct Exception {
    pub line: usize,
    pub student: String,
    /// Whether it names no checkpoint, and so holds for all.
    pub is_standing: bool,
    pub team: Option<String>,
    pub extension: Option<u32>,
    pub days_late: Option<u32>,
    pub points: Option<f64>,
    pub adjustment: Option<f64>,
    pub comment: String,
}

impl Exceptions {
    pub fn read(path: &Path, rules: &Rules) -> Result<Exceptions> {
        let name = path.display().to_string();
        let bytes = fs::read(path).with_context(|| format!("cannot read {name}"))?;
        Self::parse(name, &bytes, rules)
    }

    /// Checks every row, also those for other checkpoints.
    pub fn parse(name: String, bytes: &[u8], rules: &Rules) -> Result<Exceptions> {
        // Excel's plain CSV is in a Windows code page. A workbook and UTF-16 have NULs.
        let text = (!bytes.contains(&0)).then(|| decode(bytes));
        let bytes = text.as_ref().map_or(bytes, String::as_bytes);
        let sheet =
            Sheet::parse(bytes).map_err(|it| anyhow!(harmless(&format!("{name}: {it}"))))?;
        let mut all = Exceptions { name, text: sheet.to_string(), rows: Vec::new() };
        let columns = columns(&sheet).map_err(|error| all.error(sheet.line(0), error))?;
        for row in sheet.body() {
            let cells = columns.map(|column| column.map_or("", |column| sheet.text(row, column)));
            let line = sheet.line(row);
            let exception = Exception::of(line, cells, rules).map_err(|it| all.error(line, it))?;
            let Some(mut exception) = exception else { continue };
            // A team keeps its first spelling.
            let mut teams = all.rows.iter().filter_map(|row| row.team.as_ref());
            let own = exception.team.as_ref().map(|team| team.to_lowercase());
            exception.team =
                teams.find(|it| Some(it.to_lowercase()) == own).cloned().or(exception.team);
            all.rows.push(exception);
        }
        Ok(all)
    }

    pub fn error(&self, line: usize, message: impl Display) -> anyhow::Error {
        anyhow!(harmless(&format!("{}, line {line}: {message}", self.name)))
    }
}

/// Where each of the [`HEADINGS`] is.
fn columns(sheet: &Sheet) -> Result<[Option<usize>; HEADINGS.len()]> {
    let mut columns = [None; HEADINGS.len()];
    for column in 0..sheet.width() {
        let heading = sheet.heading(column);
        let Some(known) = HEADINGS.iter().position(|it| letters(it) == letters(heading)) else {
            bail!("expected a heading, one of {}, but found `{heading}`", HEADINGS.join(", "));
        };
        ensure!(
            columns[known].replace(column).is_none(),
            "expected one `{heading}` column, but found two"
        );
    }
    ensure!(columns[0].is_some(), "expected a `student` column");
    Ok(columns)
}

impl Exception {
    /// None if it is for another checkpoint, or has only a note.
    fn of(line: usize, cells: [&str; HEADINGS.len()], rules: &Rules) -> Result<Option<Exception>> {
        let [student, checkpoint, team, extension, days_late, points, adjustment, comment, _] =
            cells;
        if cells[..HEADINGS.len() - 1].iter().all(|it| it.is_empty()) {
            return Ok(None);
        }
        ensure!(
            !student.is_empty(),
            "expected a student's id, email address or name under `student`"
        );
        let row = Exception {
            line,
            student: student.into(),
            is_standing: checkpoint.is_empty(),
            team: (!team.is_empty()).then(|| team.into()),
            extension: days("extension", extension)?,
            days_late: days("days_late", days_late)?,
            points: amount("points", points)?,
            adjustment: amount("adjustment", adjustment)?.filter(|&points| points != 0.0),
            comment: comment.split_whitespace().collect::<Vec<_>>().join(" "),
        };
        ensure!(
            row.adjustment.is_none() || !comment.is_empty(),
            "expected a `comment` that tells the student the reason for the adjustment"
        );
        let names = Vec::from_iter(rules.checkpoints.iter().map(|it| &*it.name)).join(", ");
        let named = rules.checkpoints.iter().find(|it| it.name.eq_ignore_ascii_case(checkpoint));
        match named {
            Some(_) => {}
            None if row.is_standing => ensure!(
                rules.checkpoints.len() < 2
                    || rules.current.is_none()
                    || (row.days_late.is_none()
                        && row.points.is_none()
                        && row.adjustment.is_none()),
                "expected a `checkpoint`, one of {names}: only a team, an extension or a comment can hold for all"
            ),
            None if names.is_empty() => bail!(
                "expected nothing under `checkpoint`, but found `{checkpoint}`; checkpoints need \
                 --handout and --checkpoint"
            ),
            None => bail!("expected a checkpoint, one of {names}, but found `{checkpoint}`"),
        }
        let most = named.or(rules.current.as_ref()).and_then(|it| it.ta_points);
        if let Some(given) = row.points {
            ensure!(
                given >= 0.0,
                "expected 0 or more under `points`, but found `{points}`; use `adjustment` to take points off"
            );
            if let Some(most) = most.filter(|&most| given > most) {
                bail!("expected at most {most} under `points`, but found `{points}`");
            }
        }
        ensure!(
            named.is_none() || rules.current.is_some(),
            "this row is for the checkpoint `{checkpoint}`, so expected --checkpoint on the command line"
        );
        let is_current =
            named.is_none_or(|it| Some(&it.name) == rules.current.as_ref().map(|it| &it.name));
        Ok(is_current.then_some(row))
    }
}

fn days(heading: &str, cell: &str) -> Result<Option<u32>> {
    let is_fit = |days: &f64| days.fract() == 0.0 && (0.0..MOST_DAYS).contains(days);
    match decimal(cell).filter(is_fit) {
        None if !cell.is_empty() => {
            bail!(
                "expected a whole number of days under `{heading}`, such as 2, but found `{cell}`"
            )
        }
        days => Ok(days.map(|days| days as u32)),
    }
}

fn amount(heading: &str, cell: &str) -> Result<Option<f64>> {
    match decimal(cell).filter(|points| points.abs() < MOST_POINTS) {
        None if !cell.is_empty() => bail!(
            "expected a number of points under `{heading}`, with at most two decimals, but found `{cell}`"
        ),
        points => Ok(points),
    }
}

/// A number with a sign as people or spreadsheets write one. `1,250` could be two, and is none.
fn decimal(cell: &str) -> Option<f64> {
    let in_brackets = cell.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
    let (sign, bare) = match in_brackets.or(cell.strip_prefix(['-', '−', '–'])) {
        Some(bare) => (-1.0, bare.trim()),
        None => (1.0, cell.strip_prefix('+').unwrap_or(cell).trim()),
    };
    let digits = bare.split(['E', 'e']).next()?;
    let is_plain = match digits.split_once(['.', ',']) {
        Some((_, decimals)) => {
            !decimals.contains(['.', ',']) && (decimals.len() != 3 || digits != bare)
        }
        None => true,
    };
    let value = number(&format!("0{bare}"))
        .filter(|_| is_plain && !digits.is_empty() && !bare.contains(' '))?;
    // Adding 0 turns -0 into 0.
    (rounded(value) == value).then_some(sign * value + 0.0)
}
