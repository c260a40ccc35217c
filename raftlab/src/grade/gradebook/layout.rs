//! What an export's rows and columns mean, in terms that are the same for every site.

use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Serialize};

use super::sheet::Sheet;
use super::{canvas, moodle};
use crate::grade::policy::Arrival;

/// What the command line says about the column.
#[derive(Clone, Copy, Default)]
pub struct ColumnOptions<'a> {
    pub column: Option<&'a str>,
    pub out_of: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SheetKind {
    Canvas,
    MoodleWorksheet,
    MoodleGradebook,
}

pub struct SheetLayout {
    pub kind: SheetKind,
    pub people: Vec<Person>,
    /// The one to fill.
    pub column: usize,
    /// What full marks are worth there, if that is known.
    pub out_of: Option<f64>,
    pub decimal_mark: &'static str,
    /// Those with the names of people or groups.
    pub name_columns: Vec<usize>,
}

/// A student's row. A text is empty where the sheet does not give it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Person {
    #[serde(skip)]
    pub row: usize,
    pub name: String,
    /// What the site's download calls them too: Canvas's user id, or the participant's number.
    pub site_id: String,
    /// What a download for anonymous marking has in place of the name.
    pub alias: String,
    /// The institution's number for them.
    pub student_id: String,
    /// Logins, addresses, and whatever else is theirs alone.
    pub logins: Vec<String>,
    pub group: String,
    /// When they handed their work in, which only Moodle's worksheet says.
    pub arrival: Arrival,
    /// Why the site wants no mark for them.
    #[serde(skip)]
    pub exemption: Option<&'static str>,
    pub is_test_student: bool,
}

impl SheetKind {
    pub fn title(self) -> &'static str {
        match self {
            SheetKind::Canvas => "Canvas's gradebook",
            SheetKind::MoodleWorksheet => "Moodle's grading worksheet",
            SheetKind::MoodleGradebook => "Moodle's gradebook",
        }
    }

    /// What its importer does that staff may not expect.
    pub fn advice(self) -> Option<&'static str> {
        match self {
            SheetKind::Canvas => None,
            SheetKind::MoodleWorksheet => Some(
                "Moodle skips a grade that has changed since this worksheet was downloaded. \
                 Download a fresh one for each import.",
            ),
            SheetKind::MoodleGradebook => Some(
                "Importing this overrides the assignment's grade for every row in the file. \
                 The grading worksheet does not.",
            ),
        }
    }

    /// Those that every version of its importer takes.
    pub fn separators(self) -> &'static [char] {
        match self {
            SheetKind::Canvas => &[',', ';'],
            SheetKind::MoodleWorksheet => &[','],
            SheetKind::MoodleGradebook => &[',', ';', '\t', ':'],
        }
    }
}

impl SheetLayout {
    pub fn of(sheet: &mut Sheet, options: ColumnOptions) -> Result<SheetLayout> {
        ensure!(!sheet.body().is_empty(), "it has no students");
        let layout = if canvas::is_export(sheet) {
            canvas::layout(sheet, options)?
        } else if let Some(site) = unsupported_site(sheet) {
            bail!(
                "it is {site}'s gradebook, which is not supported. Leave out --gradebook, and copy \
                 the marks from grades.csv into it, scaled to its column's maximum"
            );
        } else if moodle::is_gradebook(sheet) {
            moodle::gradebook(sheet, options)?
        } else if moodle::is_worksheet(sheet) {
            moodle::worksheet(sheet, options)?
        } else {
            bail!(
                "its headings, from `{}` on line {}, are not those of Canvas's gradebook export, \
                 or of Moodle's grading worksheet or gradebook export, as the site spells and \
                 orders them",
                sheet.heading(0),
                sheet.line(0)
            );
        };
        ensure!(!layout.people.is_empty(), "it has no students");
        Ok(layout)
    }
}

impl Person {
    /// Their name, and enough to tell them from a namesake.
    pub fn label(&self) -> String {
        let ids = [&self.site_id, &self.student_id].into_iter().chain(&self.logins);
        let name = if self.name.is_empty() { &self.alias } else { &self.name };
        match ids.into_iter().find(|id| !id.is_empty()) {
            Some(id) => format!("{name} ({id})"),
            None => name.clone(),
        }
    }
}

/// Blackboard writes `Lab 2 [Total Pts: 20 Score] |4711`, and Brightspace
/// `Lab 2 Points Grade <Numeric MaxPoints:20>`. Both would pass for Moodle's, by the colon.
fn unsupported_site(sheet: &Sheet) -> Option<&'static str> {
    (0..sheet.width()).map(|column| sheet.heading(column)).find_map(|heading| {
        let id = heading.rsplit_once('|').filter(|(title, _)| title.trim_end().ends_with(']'));
        if id.is_some_and(|(_, id)| is_digits(id)) || heading.contains("[Total Pts:") {
            return Some("Blackboard");
        }
        (heading.contains("MaxPoints:") || heading == "End-of-Line Indicator")
            .then_some("Brightspace")
    })
}

/// The one of `assignments` that is `wanted`, or else the only one.
pub fn choose(sheet: &Sheet, assignments: &[usize], wanted: Option<&str>) -> Result<usize> {
    let is_wanted = |&column: &usize| wanted.is_none_or(|it| is_called(sheet.heading(column), it));
    let fitting: Vec<usize> = assignments.iter().copied().filter(is_wanted).collect();
    let list = |columns: &[usize]| -> String {
        columns.iter().map(|&column| format!("\n  {}", sheet.heading(column))).collect()
    };
    match (&fitting[..], wanted) {
        (&[column], _) => Ok(column),
        _ if assignments.is_empty() => {
            bail!("it has no column that takes points; publish the assignment, and export it again")
        }
        ([], Some(wanted)) => {
            bail!("`{wanted}` is no column that takes points. These are:{}", list(assignments))
        }
        _ => bail!("name one of these with --column:{}", list(&fitting)),
    }
}

/// Canvas writes `Lab 2 (4711)`, and Moodle `Assignment: Lab 2 (Real)`.
fn is_called(heading: &str, wanted: &str) -> bool {
    let (title, note) = title_and_note(heading).unwrap_or((heading, heading));
    let bare = title.split_once([':', '：']).map_or(title, |(_, bare)| bare.trim());
    let wanted = wanted.trim().to_lowercase();
    [heading, title, bare, note].iter().any(|name| name.to_lowercase() == wanted)
}

/// The two parts of `title (note)`.
pub fn title_and_note(heading: &str) -> Option<(&str, &str)> {
    let (title, note) = heading.strip_suffix([')', '）'])?.rsplit_once(['(', '（'])?;
    Some((title.trim(), note))
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A number as any locale writes it. Its last point or comma is the decimal one.
pub fn number(text: &str) -> Option<f64> {
    let (text, power) = text.split_once(['E', 'e']).unwrap_or((text, "0"));
    let (whole, fraction) = text.rsplit_once(['.', ',']).unwrap_or((text, "0"));
    let whole = whole.replace(['.', ',', '\'', '’', ' ', '\u{a0}', '\u{202f}'], "");
    let is_number = is_digits(whole.trim_start_matches('-')) && is_digits(fraction);
    format!("{whole}.{fraction}e{power}")
        .parse()
        .ok()
        .filter(|it: &f64| is_number && it.is_finite())
}

/// What full marks are worth, given the cell that has the column's maximum.
pub fn out_of(maximum: &str, options: ColumnOptions) -> Result<Option<f64>> {
    let parts: Vec<&str> = maximum.split(['.', ',']).collect();
    ensure!(
        options.out_of.is_some()
            || !matches!(parts[..], [_, last] if last.len() == 3 && is_digits(last)),
        "the column's maximum, `{maximum}`, may have decimals or thousands; give it with --out-of"
    );
    Ok(options.out_of.or(number(maximum).filter(|&points| points > 0.0)))
}
