mod by_hand;
mod files;
mod matching;
mod sites;

use super::*;
use crate::grade::marks::{Site, Student};
use crate::grade::reports::grades_csv;

const CANVAS: &str = "\
Student,ID,SIS User ID,SIS Login ID,Section,Lab 1 (70),Lab 2 (71),Current Score
,,,,,,Manual Posting,
    Points Possible,,,,,10.00,100.00,(read only)
\"Lee, Ann\",1001,0042,alee,\"A\",9.00,,90.00
\"Lee, Ann\",1002,0043,lee,A,8.00,,80.00
\"王, 芳\",1003,0044,fang@uni.example,A,EX,,
\"Ng, Bo\",1004,1001,bng,A,,,
\"Student, Test\",1999,,0123456789abcdef0123456789abcdef01234567,A,,,
";

const WORKSHEET: &str = "\u{feff}\
Identifier,\"Full name\",\"Email address\",Status,Grade,\"Maximum grade\",\"Grade can be changed\",\
\"Last modified (grade)\",\"Feedback comments\"
\"Participant 301\",\"Ann Lee\",alee@uni.example,Submitted,,100.00,Yes,-,\"a; \"\"b\"\"\r\nc\"
\"Participant 302\",\"Ann Lee\",lee@uni.example,Submitted,,100.00,Yes,-,
\"Participant 303\",\"Zoë Roy\",zroy@uni.example,Submitted,,100.00,Yes,-,
";

const MOODLE: &str = "\
\"First name\",\"Last name\",\"ID number\",Institution,Department,\"Email address\",\
\"Assignment: Lab 2 (Real)\",\"Assignment: Lab 2 (Percentage)\",\"Course total (Real)\",\
\"Last downloaded from this course\"
Ann,Lee,0042,,,alee@uni.example,-,-,-,1790000000
Bo,Ng,0043,,,bng@uni.example,-,-,-,1790000000
";

const LAB_2: ColumnOptions = ColumnOptions { column: Some("lab 2"), out_of: None };
const NO_OPTIONS: ColumnOptions = ColumnOptions { column: None, out_of: None };

/// A plain folder that earned `score` out of 100.
fn folder(name: &str, score: f64) -> Row {
    Row { name: name.into(), score, max_score: 100.0, ..Row::default() }
}

fn student(site: Site, name: &str, id: &str) -> Student {
    let id = Some(id.to_owned()).filter(|id| !id.is_empty());
    Student { site, name: name.into(), id, email: None, is_late: false }
}

fn from(site: Site, name: &str, id: &str, score: f64) -> Row {
    Row { students: vec![student(site, name, id)], ..folder(&format!("{name}_{id}"), score) }
}

fn fill(export: &str, options: ColumnOptions, class: &[Row]) -> Filled {
    Gradebook::parse(export.as_bytes(), options).unwrap().fill(class, &mut Written::default())
}

/// Each student's cell afterwards.
fn cells(export: &str, options: ColumnOptions, class: &[Row]) -> Vec<String> {
    let csv = fill(export, options, class).csv;
    let Gradebook { sheet, layout, .. } = Gradebook::parse(csv.as_bytes(), options).unwrap();
    layout.people.iter().map(|person| sheet.text(person.row, layout.column).into()).collect()
}

fn refusal(export: impl AsRef<[u8]>, options: ColumnOptions) -> String {
    Gradebook::parse(export.as_ref(), options).err().expect("it is refused").to_string()
}

#[test]
fn whatever_gets_no_number_is_listed_and_left_alone() {
    let mut class = [
        Row { is_unread: true, ..from(Site::Canvas, "leeann", "1001", 0.0) },
        from(Site::Canvas, "leeann", "1002", 0.0),
        from(Site::Canvas, "王芳", "1003", 50.0),
        folder("fang", 60.0),
        from(Site::Canvas, "gone\x1b", "7", 70.0),
    ];
    class[1].students[0].is_late = true;
    let export = CANVAS.replace("9.00,,", "9.00,5.00,").replace("8.00,,", "8.00,6.00,");
    let gradebook =
        Gradebook { overwrites: true, ..Gradebook::parse(export.as_bytes(), LAB_2).unwrap() };
    let Filled { csv, lines } = gradebook.fill(&class, &mut Written::default());
    assert_eq!(csv, export.replace("8.00,6.00,", "8.00,0,"));
    let expected = [
        "Filled 1 cell in `Lab 2 (71)` of Canvas's gradebook, which has 4 students.",
        "Late, with nothing taken off (1):",
        "  Lee, Ann (1002)",
        "Marks that were replaced (1):",
        "  Lee, Ann (1002): 6.00 is now 0",
        "Students with no submission, left as they were (1):",
        "  Ng, Bo (1004)",
        "Students whose submission gets no number, left as they were (1):",
        "  Lee, Ann (1001): leeann_1001, could not be read",
        "Students with several submissions, left as they were (1):",
        "  王, 芳 (1003): fang, 王芳_1003",
        "Submissions with no student (1):",
        "  gone\\u{1b}_7",
    ];
    assert_eq!(lines, expected);
}

#[test]
fn unfinished_marks_and_exempt_students_keep_their_cells() {
    let class = [
        Row { is_cut_short: true, ..folder("alee", 1.0) },
        Row { is_outdated: true, ..folder("lee", 2.0) },
        folder("fang", 3.0),
        folder("bng", 4.0),
    ];
    let export = CANVAS.replace("EX,,", ",ex,").replace("bng,A,,", "bng,A,,N/A");
    assert_eq!(fill(&export, LAB_2, &class).csv, export);
    let locked = WORKSHEET.replace("Yes", "No");
    assert_eq!(fill(&locked, NO_OPTIONS, &[folder("zroy", 5.0)]).csv, locked);
}

#[test]
fn marks_are_scaled_to_the_column_and_that_is_said() {
    let class = [folder("alee", 83.3333)];
    let lab_1 = ColumnOptions { column: Some("70"), out_of: None };
    let blank = CANVAS.replace("9.00", "");
    assert_eq!(cells(&blank, lab_1, &class)[0], "8.33");
    let lines = fill(&blank, lab_1, &class).lines;
    assert_eq!(lines[1], "Marks are scaled from the rubric's 100 points to 10.");
    assert_eq!(cells(&blank.replace("10.00", "0.00"), lab_1, &class)[0], "83.33");
    assert_eq!(cells(&blank.replace("10.00", "\"1.000,00\""), lab_1, &class)[0], "833,33");

    assert!(fill(MOODLE, NO_OPTIONS, &class).lines[1].starts_with("The file gives no maximum"));
    assert_eq!(cells(MOODLE, ColumnOptions { out_of: Some(30.0), ..LAB_2 }, &class), ["25", "-"]);
    assert!(
        refusal(WORKSHEET, ColumnOptions { out_of: Some(110.0), column: None }).contains("skips")
    );
}

#[test]
fn the_notes_of_grades_csv_say_what_the_site_and_the_marker_knew() {
    let mut row = Row { is_unread: true, is_cut_short: true, ..from(Site::Canvas, "a", "7", 0.0) };
    row.students[0].is_late = true;
    row.remarks.push("Took b.".into());
    let notes = "Took b.; could not be read; cut short; late; Canvas id 7";
    assert!(grades_csv(&[row]).ends_with(&format!("\r\na_7,0,100,{notes}\r\n")));
}
