//! Moodle's grading worksheet, and its gradebook export.
//!
//! Their headings are in the teacher's language. Where the English ones are missing, a column is
//! known by its place and its cells. Marks have a decimal point, which every language imports.

use std::collections::BTreeSet;

use anyhow::{Context, Result, ensure};

use super::layout::{
    self, ColumnOptions, Person, SheetKind, SheetLayout, is_digits, number, title_and_note,
};
use super::sheet::Sheet;
use crate::grade::policy::Arrival;

/// Of the seconds since 1970, in "Last downloaded from this course".
const TIME_DIGITS: usize = 10;

pub fn is_gradebook(sheet: &Sheet) -> bool {
    let has_items = (0..sheet.width()).any(|column| is_activity(sheet.heading(column)));
    (sheet.find("First name").is_some() && sheet.find("Identifier").is_none())
        || ends_with_time(sheet)
        || (has_items && (0..sheet.width()).any(|column| has_emails(sheet, column)))
}

pub fn is_worksheet(sheet: &Sheet) -> bool {
    let aliases: BTreeSet<_> = sheet.column(0).map(|cell| Some(participant(cell)?.0)).collect();
    sheet.find("Identifier") == Some(0)
        || (aliases.len() == 1 && !aliases.contains(&None) && grade_column(sheet).is_some())
}

pub fn gradebook(sheet: &Sheet, options: ColumnOptions) -> Result<SheetLayout> {
    let end = sheet.width() - usize::from(ends_with_time(sheet));
    let is_item = |&column: &usize| {
        title_and_note(sheet.heading(column)).is_some() || is_activity(sheet.heading(column))
    };
    let items: Vec<usize> = (2..end).filter(|it| is_item(it) && !has_emails(sheet, *it)).collect();
    let takes_points = |&column: &usize| {
        let heading = sheet.heading(column).to_lowercase();
        let (title, note) = title_and_note(&heading).unwrap_or_default();
        !title.ends_with(" total")
            && !matches!(note, "percentage" | "letter" | "feedback")
            && has_marks(sheet, column)
    };
    let assignments: Vec<usize> = items.iter().copied().filter(takes_points).collect();
    let column = layout::choose(sheet, &assignments, options.column)?;

    let given = sheet.find("First name").unwrap_or(0);
    let family = sheet.find("Last name").or(sheet.find("Surname")).unwrap_or(1);
    let details = (0..end).filter(|&column| column < items[0] || has_emails(sheet, column));
    let ids = Ids::among(sheet, details.filter(|column| ![given, family].contains(column)));
    let person = |row| {
        let name = format!("{} {}", sheet.text(row, given), sheet.text(row, family));
        let person = Person { name, ..ids.person(sheet, row) };
        ensure!(
            person.logins.iter().chain([&person.student_id]).any(|id| !id.is_empty()),
            "line {} has no email address, username or ID number, so Moodle would import nothing",
            sheet.line(row)
        );
        Ok(person)
    };
    Ok(SheetLayout {
        kind: SheetKind::MoodleGradebook,
        people: sheet.body().map(person).collect::<Result<_>>()?,
        column,
        out_of: options.out_of,
        decimal_mark: ".",
        name_columns: vec![given, family],
    })
}

pub fn worksheet(sheet: &Sheet, options: ColumnOptions) -> Result<SheetLayout> {
    let grade = grade_column(sheet).context(
        "the worksheet has no grade with a maximum beside it; have the assignment graded in points",
    )?;
    let column = layout::choose(sheet, &[grade], options.column)?;
    let maximum = sheet.text(1, column + 1);
    let out_of = layout::out_of(maximum, options)?;
    let most = layout::out_of(maximum, ColumnOptions::default()).ok().flatten();
    ensure!(
        most.is_none() || out_of <= most,
        "Moodle skips marks above the worksheet's maximum, {maximum}; lower --out-of"
    );

    let is_english = sheet.find("Identifier").is_some();
    // Anonymous marking leaves out the name and the ids, so that the status comes second.
    let name = if is_english { sheet.find("Full name") } else { (column > 2).then_some(1) };
    // Without groups this is the status, which is no submission's name.
    let group = if is_english { sheet.find("Group") } else { Some(column - 1) };
    let (ids, changeable) = (Ids::among(sheet, 2..column - 1), sheet.find("Grade can be changed"));
    let person = |row| {
        let text = |column: Option<usize>| column.map_or("", |column| sheet.text(row, column));
        let (cell, line) = (sheet.text(row, 0), sheet.line(row));
        let (alias, id) = participant(cell)
            .with_context(|| format!("`{cell}` on line {line} is no participant's number"))?;
        let own = sheet.text(row, column + 1);
        ensure!(
            number(own).is_some() && number(own) == number(maximum),
            "`{own}` on line {line} is not the maximum of an assignment that is graded in points"
        );
        Ok(Person {
            name: text(name).into(),
            site_id: id.into(),
            alias: alias.into(),
            group: text(group).into(),
            arrival: match is_english {
                true => {
                    sheet.find("Status").map_or(Arrival::Unknown, |it| arrival(sheet.text(row, it)))
                }
                false => arrival_in_any_language((1..column).map(|it| sheet.text(row, it))),
            },
            exemption: (text(changeable) == "No").then_some("but Moodle has locked the grade"),
            ..ids.person(sheet, row)
        })
    };
    Ok(SheetLayout {
        kind: SheetKind::MoodleWorksheet,
        people: sheet.body().map(person).collect::<Result<_>>()?,
        column,
        out_of,
        decimal_mark: ".",
        // In another language, the group may be any of the columns before the grade.
        name_columns: match is_english {
            true => name.into_iter().chain(group).collect(),
            false => (1..column).filter(|it| !ids.logins.contains(it)).chain(name).collect(),
        },
    })
}

/// From a status such as `Submitted for grading - 4 days 2 hours late - Graded`.
fn arrival(status: &str) -> Arrival {
    let mut remarks = status.split(" - ").map(|it| it.trim_end_matches([' ', '-']));
    let Some(time) = remarks.find_map(|remark| remark.strip_suffix(" late")) else {
        return Arrival::OnTime;
    };
    let seconds = |pair: &[&str]| {
        let unit = match pair.get(1)?.trim_end_matches('s') {
            "year" => 365 * 86_400,
            "day" => 86_400,
            "hour" => 3600,
            "min" => 60,
            "sec" => 1,
            _ => return None,
        };
        Some(unit * i64::from(pair[0].parse::<u32>().ok()?))
    };
    let words: Vec<&str> = time.split_whitespace().collect();
    words.chunks(2).map(seconds).sum::<Option<i64>>().map_or(Arrival::Late, Arrival::After)
}

/// A number in a remark after the status is a time late, or the date of an extension.
fn arrival_in_any_language<'a>(cells: impl Iterator<Item = &'a str>) -> Arrival {
    let mut remarks = cells.filter_map(|cell| Some(cell.split_once(" - ")?.1));
    if remarks.any(|it| it.contains(char::is_numeric)) { Arrival::Late } else { Arrival::OnTime }
}

/// The columns that tell students apart. Each site chooses which to show.
struct Ids {
    number: Option<usize>,
    logins: Vec<usize>,
}

impl Ids {
    fn among(sheet: &Sheet, columns: impl Iterator<Item = usize>) -> Ids {
        let is_english = ["Identifier", "First name"].iter().any(|it| sheet.find(it).is_some());
        let is_login = |&column: &usize| match is_english {
            true => sheet.find("Username") == Some(column),
            false => {
                let mut seen = BTreeSet::new();
                let mut cells = sheet.column(column).filter(|cell| !cell.is_empty());
                cells.all(|cell| !cell.contains(' ') && !cell.starts_with('=') && seen.insert(cell))
            }
        };
        let logins: Vec<usize> =
            columns.filter(|column| has_emails(sheet, *column) || is_login(column)).collect();
        let has_numbers = |&column: &usize| sheet.column(column).any(is_digits);
        let number = sheet.find("ID number").or(logins.iter().copied().find(has_numbers));
        Ids { number, logins }
    }

    fn person(&self, sheet: &Sheet, row: usize) -> Person {
        let text = |column: &usize| sheet.text(row, *column).to_owned();
        Person {
            row,
            student_id: self.number.as_ref().map(text).unwrap_or_default(),
            logins: self.logins.iter().map(text).collect(),
            ..Person::default()
        }
    }
}

/// The word and the number of `Participant 301`. Some languages have no space between them.
fn participant(cell: &str) -> Option<(&str, &str)> {
    let (word, id) = cell.split_at(cell.trim_end_matches(|c: char| c.is_ascii_digit()).len());
    (!word.is_empty() && !id.is_empty()).then_some((word.trim(), id))
}

/// The grade is followed by its maximum, which is the same for all, and then by words.
fn grade_column(sheet: &Sheet) -> Option<usize> {
    let has_maximum = |column: usize| {
        let first = number(sheet.text(1, column + 1)).filter(|&points| points > 0.0);
        first.is_some() && sheet.column(column + 1).all(|cell| number(cell) == first)
    };
    let has_words = |column| sheet.column(column).all(|cell| cell.contains(char::is_alphabetic));
    let fits = |&it: &usize| has_marks(sheet, it) && has_maximum(it) && has_words(it + 2);
    let named = sheet.find("Grade").filter(|&column| column > 0);
    named.or_else(|| (2..sheet.width()).rfind(fits))
}

fn has_marks(sheet: &Sheet, column: usize) -> bool {
    sheet.column(column).all(|cell| matches!(cell, "" | "-") || number(cell).is_some())
}

fn has_emails(sheet: &Sheet, column: usize) -> bool {
    let emails = sheet.column(column).filter(|cell| cell.contains('@') && !cell.contains(' '));
    emails.count() * 2 > sheet.body().len()
}

fn ends_with_time(sheet: &Sheet) -> bool {
    let is_time = |cell: &str| cell.len() == TIME_DIGITS && is_digits(cell);
    sheet.column(sheet.width() - 1).all(is_time)
}

/// Such as `Assignment: Lab 2`.
fn is_activity(heading: &str) -> bool {
    heading.contains([':', '：'])
}
