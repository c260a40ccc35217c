//! `grades.csv`, for a spreadsheet.

use std::collections::{BTreeMap, BTreeSet};

use labcli::marking::{Score, rounded};

use super::printable;
use crate::grade::gradebook::is_formula;
use crate::grade::marks::{Marks, Site, Student};
use crate::grade::policy::{Arrival, Lateness, Team, Terms};

/// Without it, Excel reads the file in the local code page.
const BYTE_ORDER_MARK: &str = "\u{feff}";
/// A spreadsheet rounds a longer number.
const EXACT_DIGITS: usize = 15;
const LONGEST_NOTE: usize = 300;
/// These follow `notes`, if the course has a policy or exceptions.
const POLICY_HEADINGS: [&str; 10] = [
    "final",
    "max_final",
    "team",
    "ta_points",
    "days_late",
    "extension",
    "free_days",
    "late_penalty",
    "adjustment",
    "comments",
];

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
    pub arrival: Arrival,
    pub terms: Option<Terms>,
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
            arrival: marks.arrival,
            terms: marks.terms.clone(),
            ..Row::default()
        }
    }

    pub fn is_late(&self) -> bool {
        match self.lateness() {
            Some(lateness) => lateness.is_late(),
            None => self.arrival.is_late() || self.students.iter().any(|student| student.is_late),
        }
    }

    /// None if the course has no rules for late work.
    pub fn lateness(&self) -> Option<&Lateness> {
        self.terms.as_ref()?.lateness.as_ref()
    }

    pub fn team(&self) -> Option<&Team> {
        self.terms.as_ref()?.team.as_ref()
    }

    /// The mark that the student gets, and what it is out of.
    pub fn total(&self) -> (f64, f64) {
        let tests = (self.score, self.max_score);
        self.terms.as_ref().map_or(tests, |terms| terms.total(tests))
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
        let own = doubts.into_iter().filter_map(|(holds, words)| holds.then_some(words));
        own.chain(self.terms.as_ref().and_then(Terms::doubt))
    }

    /// The cells under [`POLICY_HEADINGS`].
    fn policy_cells(&self) -> [String; POLICY_HEADINGS.len()] {
        let Some(terms) = &self.terms else { return Default::default() };
        let cell = |number: Option<f64>| number.map(|it| it.to_string()).unwrap_or_default();
        let (earned, points) = self.total();
        let days = match self.lateness() {
            Some(Lateness::Known(days)) => Some(days),
            _ => None,
        };
        let comments: Vec<_> = terms.adjustments.iter().map(|it| &*it.comment).collect();
        [
            cell(self.doubt().is_none().then_some(earned)),
            cell(Some(points)),
            as_text(self.team().map_or("", |team| &team.name)),
            cell(terms.ta_points),
            cell(days.map(|it| it.late.into())),
            cell(days.map(|it| it.extension.into())),
            cell(days.map(|it| it.free.into())),
            cell(days.map(|_| terms.penalty(self.score))),
            cell(Some(terms.adjustment())),
            as_text(&comments.join("; ")),
        ]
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
    let has_policy = class.iter().any(|row| row.terms.is_some());
    let mut write = |start: [String; 3], parts: Vec<String>, notes: String, policy: [String; _]| {
        let policy = policy.into_iter().filter(|_| has_policy);
        let cells = start.into_iter().chain(parts).chain([notes]).chain(policy);
        writer.write_record(cells).expect("every line has the same columns");
    };
    let headings = parts.iter().map(|part| as_text(part)).collect();
    write(
        ["name", "score", "max_score"].map(String::from),
        headings,
        "notes".to_owned(),
        POLICY_HEADINGS.map(String::from),
    );
    for row in rows {
        let cell = |points: f64| if row.is_unmarked { String::new() } else { points.to_string() };
        let start = [as_text(&row.name), cell(row.score), cell(row.max_score)];
        let scores = parts.iter().map(|&part| row.parts.get(part).map(f64::to_string));
        write(
            start,
            scores.map(Option::unwrap_or_default).collect(),
            as_text(&row.notes()),
            row.policy_cells(),
        );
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
