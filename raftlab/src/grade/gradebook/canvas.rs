//! Canvas's gradebook export. Its own headings are in English in every locale.

use anyhow::{Result, ensure};

use super::layout::{
    self, ColumnOptions, Person, SheetKind, SheetLayout, is_digits, number, title_and_note,
};
use super::sheet::Sheet;

/// The importer skips a column whose heading has one word of each list, side by side.
const TOTALS: [[&str; 3]; 2] = [["Current", "Final", "Override"], ["Score", "Points", "Grade"]];
/// The login that Canvas makes up for "Student View" is a hash of so many digits.
const TEST_LOGIN_LENGTH: usize = 40;
const POINTS: &str = "Points Possible";

pub fn is_export(sheet: &Sheet) -> bool {
    id_column(sheet).is_some()
}

/// The names come before it.
fn id_column(sheet: &Sheet) -> Option<usize> {
    match [0, 1, 2].map(|column| sheet.heading(column)) {
        ["Student", "ID", _] => Some(1),
        ["LastName", "FirstName", "ID"] => Some(2),
        _ => None,
    }
}

pub fn layout(sheet: &mut Sheet, options: ColumnOptions) -> Result<SheetLayout> {
    let id_column = id_column(sheet).expect("it is Canvas's");
    ensure!(sheet.find("Section").is_some(), "Canvas imports nothing without its `Section` column");
    let points_row = sheet.body().find(|&row| {
        let label = sheet.text(row, 0);
        (label.contains(POINTS) || sheet.says(row, 0, POINTS))
            && sheet.text(row, id_column).is_empty()
    });
    // With a no-break space there, the importer would take the row for a student's.
    if let Some(row) = points_row.filter(|&row| !sheet.text(row, 0).contains(POINTS)) {
        sheet.set(row, 0, POINTS);
    }
    let sheet = &*sheet;
    let maximum = |column| points_row.map_or("", |row| sheet.text(row, column));
    // "(read only)" is translated, so any words there stand for it.
    let takes_points = |column| maximum(column).is_empty() || number(maximum(column)).is_some();
    let assignments: Vec<usize> = (0..sheet.width())
        .filter(|&column| is_assignment(sheet.heading(column)) && takes_points(column))
        .collect();
    let column = layout::choose(sheet, &assignments, options.column)?;

    // The row of posting policies names nobody.
    let names_someone = |row| (0..=id_column).any(|column| !sheet.text(row, column).is_empty());
    let rows = sheet.body().filter(|&row| Some(row) != points_row && names_someone(row));
    let has_commas = maximum(column).rmatches(['.', ',']).next() == Some(",");
    Ok(SheetLayout {
        kind: SheetKind::Canvas,
        people: rows.map(|row| person(sheet, row, id_column, column)).collect::<Result<_>>()?,
        column,
        out_of: layout::out_of(maximum(column), options)?,
        decimal_mark: if has_commas { "," } else { "." },
        name_columns: (0..id_column).collect(),
    })
}

fn is_assignment(heading: &str) -> bool {
    let [kinds, measures] = TOTALS;
    let is_total = |kind| measures.iter().any(|it| heading.contains(&format!("{kind} {it}")));
    title_and_note(heading).is_some_and(|(_, id)| is_digits(id)) && !kinds.iter().any(is_total)
}

fn person(sheet: &Sheet, row: usize, id_column: usize, column: usize) -> Result<Person> {
    let under = |heading| sheet.find(heading).map_or("", |column| sheet.text(row, column));
    let (id, login) = (sheet.text(row, id_column), under("SIS Login ID"));
    // Canvas would read `1.2E+14` as user 1.
    ensure!(
        id.is_empty() || is_digits(id),
        "`{id}` on line {} is no Canvas ID; if a spreadsheet changed it, export the file again",
        sheet.line(row)
    );
    let names: Vec<&str> = (0..id_column).map(|column| sheet.text(row, column)).collect();
    let (name, student_id) = (names.join(", "), under("SIS User ID"));
    let is_made_up =
        login.len() == TEST_LOGIN_LENGTH && login.bytes().all(|byte| byte.is_ascii_hexdigit());
    Ok(Person {
        row,
        site_id: id.into(),
        student_id: student_id.into(),
        logins: vec![login.into(), under("Integration ID").into()],
        exemption: match &*sheet.text(row, column).to_uppercase() {
            "EX" => Some("but the student is excused"),
            "N/A" => Some("but Canvas has N/A for the student"),
            _ => None,
        },
        is_test_student: student_id.is_empty() && (is_made_up || name == "Student, Test"),
        name,
        ..Person::default()
    })
}
