//! `junit.xml`, for CI services.

use labcli::marking::Finding;

use super::feedback::{feedback, problems};
use super::{by_part, paragraphs, printable};
use crate::grade::marks::{Mark, Marks, Visibility};

/// The results as students may see them, with a suite for each part.
pub fn junit_xml(marks: &Marks) -> String {
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    let all: Vec<&Mark> = marks.tests.iter().collect();
    xml += &format!("<testsuites {}>\n", attributes(&marks.name, &all));
    for (part, members) in by_part(marks.tests.iter()) {
        xml += &format!("  <testsuite {}>\n", attributes(part, &members));
        xml.extend(members.iter().map(|mark| test_case(marks, mark)));
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}

fn attributes(name: &str, marks: &[&Mark]) -> String {
    let failures =
        marks.iter().filter(|mark| matches!(mark.finding(), Finding::Lost { .. })).count();
    let passes = marks.iter().filter(|mark| matches!(mark.finding(), Finding::Passed)).count();
    let (name, tests, errors) = (escaped(name), marks.len(), marks.len() - passes - failures);
    let time = marks.iter().fold(0.0, |sum, mark| sum + shown_time(mark));
    let counts = format!(r#"tests="{tests}" failures="{failures}" errors="{errors}""#);
    format!(r#"name="{name}" {counts} time="{time:.3}""#)
}

/// A solution could spell a hidden test's secrets in the time that it takes to fail.
fn shown_time(mark: &Mark) -> f64 {
    if mark.item.shows_timeline() { mark.findings.time } else { 0.0 }
}

fn test_case(marks: &Marks, mark: &Mark) -> String {
    let (name, part) = (escaped(&mark.item.test.name), escaped(&mark.item.test.part));
    let time = shown_time(mark);
    let opening = format!(r#"    <testcase name="{name}" classname="{part}" time="{time:.3}""#);
    let (element, message, cause) = match mark.finding() {
        Finding::Passed => return opening + "/>\n",
        Finding::Lost { .. } => ("failure", "failed", String::new()),
        Finding::NotRun if marks.is_unread => ("error", "could not be read", problems(marks)),
        Finding::NotRun => ("error", "not run", problems(marks)),
        Finding::NotReached => ("error", "not reached", String::new()),
    };
    // Unlike Gradescope, this file cannot hold anything back until a date.
    let details = match mark.item.visibility {
        Visibility::Visible => escaped(&paragraphs([feedback(marks, mark), cause])),
        _ => String::new(),
    };
    let verdict = format!(r#"<{element} message="{message}">{details}</{element}>"#);
    format!("{opening}>\n      {verdict}\n    </testcase>\n")
}

fn escaped(text: &str) -> String {
    quick_xml::escape::escape(printable(text)).into_owned()
}
