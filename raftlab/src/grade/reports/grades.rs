//! `grades.csv`, for a spreadsheet.

use std::collections::{BTreeMap, BTreeSet};

use super::{by_part, printable, score};
use crate::grade::marks::Marks;

/// Without it, Excel reads the file in the local code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";
/// A spreadsheet rounds a longer number.
const EXACT_DIGITS: usize = 15;
const LONGEST_NOTE: usize = 300;

/// One submission's line. It keeps no runs, so a whole class takes little memory.
#[derive(Clone, Debug)]
pub struct Row {
    pub name: String,
    pub score: f64,
    pub max_score: f64,
    pub parts: BTreeMap<String, f64>,
    /// The first line of each problem.
    pub problems: String,
    /// Whether it was marked under other settings than the present ones.
    pub is_outdated: bool,
}

impl Row {
    pub fn of(marks: &Marks) -> Row {
        let parts = by_part(marks.tests.iter()).into_iter();
        let first_lines = marks.problems.iter().filter_map(|problem| problem.trim().lines().next());
        let notes: Vec<String> =
            first_lines.map(|line| line.chars().take(LONGEST_NOTE).collect()).collect();
        Row {
            name: marks.name.clone(),
            score: marks.score(),
            max_score: marks.max_score(),
            parts: parts.map(|(part, members)| (part.to_owned(), score(&members))).collect(),
            problems: notes.join("; "),
            is_outdated: false,
        }
    }

    fn notes(&self) -> String {
        let outdated = if self.is_outdated { "marked under other settings" } else { "" };
        let notes = [self.problems.as_str(), outdated].into_iter().filter(|note| !note.is_empty());
        notes.collect::<Vec<_>>().join("; ")
    }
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
        let start = [as_text(&row.name), row.score.to_string(), row.max_score.to_string()];
        let scores = parts.iter().map(|&part| row.parts.get(part).map(f64::to_string));
        write(start, scores.map(Option::unwrap_or_default).collect(), as_text(&row.notes()));
    }
    let bytes = writer.into_inner().expect("writing to memory cannot fail");
    String::from_utf8(bytes).expect("every cell is text")
}

/// `text`, after an apostrophe if a spreadsheet would evaluate it or lose digits of it.
fn as_text(text: &str) -> String {
    let bare = text.trim();
    let is_formula = text.starts_with(['\t', '\r'])
        || bare.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let loses_digits = bare.bytes().all(|byte| byte.is_ascii_digit())
        && (bare.len() > EXACT_DIGITS || (bare.len() > 1 && bare.starts_with('0')));
    let guard = if is_formula || loses_digits { "'" } else { "" };
    format!("{guard}{}", printable(text))
}
