//! `grades.csv`, for a spreadsheet.

use std::collections::{BTreeMap, BTreeSet};

use labcli::marking::{Score, rounded};

use super::printable;
use crate::grade::gradebook::is_formula;
use crate::grade::marks::{Marks, Site, Student};

/// Without it, Excel reads the file in the local code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";
/// A spreadsheet rounds a longer number.
const EXACT_DIGITS: usize = 15;
const LONGEST_NOTE: usize = 300;

/// One submission's line. It keeps no runs, so a whole class takes little memory.
#[derive(Clone, Debug, Default)]
pub struct Row {
    pub name: String,
    pub students: Vec<Student>,
    pub score: f64,
    pub max_score: f64,
    pub parts: BTreeMap<String, f64>,
    /// The first line of each problem, and of each guess.
    pub remarks: Vec<String>,
    pub is_unread: bool,
    pub is_cut_short: bool,
    /// Whether it was marked under other settings than the present ones.
    pub is_outdated: bool,
    /// Whether a fault of the machine has left it without a score.
    pub is_unmarked: bool,
}

impl Row {
    pub fn unmarked(name: &str, students: &[Student]) -> Row {
        Row { name: name.into(), students: students.into(), is_unmarked: true, ..Row::default() }
    }

    pub fn of(marks: &Marks, score: &Score) -> Row {
        let remarks = marks.problems.iter().chain(&marks.guesses).chain(&marks.other_handout);
        let first_lines = remarks.filter_map(|remark| remark.trim().lines().next());
        Row {
            name: marks.name.clone(),
            students: marks.students.clone(),
            score: score.earned(),
            max_score: score.points(),
            parts: score.parts.iter().map(|it| (it.part.name.into(), rounded(it.earned))).collect(),
            remarks: first_lines.map(|line| line.chars().take(LONGEST_NOTE).collect()).collect(),
            is_unread: marks.is_unread,
            is_cut_short: marks.is_cut_short(),
            ..Row::default()
        }
    }

    pub fn is_late(&self) -> bool {
        self.students.iter().any(|student| student.is_late)
    }

    /// Why its score is not the student's mark, if it is not.
    pub fn doubt(&self) -> Option<&'static str> {
        self.doubts().next()
    }

    fn doubts(&self) -> impl Iterator<Item = &'static str> {
        let doubts = [
            (self.is_unmarked, "not marked, because of a fault of the machine"),
            (self.is_unread, "could not be read"),
            (self.is_cut_short, "cut short"),
            (self.is_outdated, "marked under other settings"),
        ];
        doubts.into_iter().filter_map(|(holds, words)| holds.then_some(words))
    }

    fn notes(&self) -> String {
        let states = self.doubts().chain(self.is_late().then_some("late")).map(String::from);
        let ids = self.students.iter().filter_map(site_id);
        self.remarks.iter().cloned().chain(states).chain(ids).collect::<Vec<_>>().join("; ")
    }
}

fn site_id(student: &Student) -> Option<String> {
    let site = match student.site {
        Site::Canvas => "Canvas",
        Site::Moodle => "Moodle",
        Site::Gradescope => "Gradescope",
    };
    Some(format!("{site} id {}", student.id.as_ref().or(student.email.as_ref())?))
}

/// A line for each submission, in the order of their names.
pub fn grades_csv(class: &[Row]) -> String {
    let parts: BTreeSet<&String> = class.iter().flat_map(|row| row.parts.keys()).collect();
    let mut rows: Vec<&Row> = class.iter().collect();
    rows.sort_by_cached_key(|row| (row.name.to_lowercase(), row.name.clone()));

    let mut writer = csv::WriterBuilder::new()
        .terminator(csv::Terminator::CRLF)
        .from_writer(Vec::from(BYTE_ORDER_MARK));
    let mut write = |start: [String; 3], parts: Vec<String>, notes: String| {
        let cells = start.into_iter().chain(parts).chain([notes]);
        writer.write_record(cells).expect("every line has the same columns");
    };
    let headings = parts.iter().map(|part| as_text(part)).collect();
    write(["name", "score", "max_score"].map(String::from), headings, "notes".to_owned());
    for row in rows {
        let cell = |points: f64| if row.is_unmarked { String::new() } else { points.to_string() };
        let start = [as_text(&row.name), cell(row.score), cell(row.max_score)];
        let scores = parts.iter().map(|&part| row.parts.get(part).map(f64::to_string));
        write(start, scores.map(Option::unwrap_or_default).collect(), as_text(&row.notes()));
    }
    let bytes = writer.into_inner().expect("writing to memory cannot fail");
    String::from_utf8(bytes).expect("every cell is text")
}

/// `text`, after an apostrophe if a spreadsheet would evaluate it or lose digits of it.
fn as_text(text: &str) -> String {
    let bare = text.trim();
    let loses_digits = bare.bytes().all(|byte| byte.is_ascii_digit())
        && (bare.len() > EXACT_DIGITS || (bare.len() > 1 && bare.starts_with('0')));
    let guard = if is_formula(text) || loses_digits { "'" } else { "" };
    format!("{guard}{}", printable(text))
}
