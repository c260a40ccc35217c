//! `junit.xml`, for CI services.

use super::feedback::{feedback, problems};
use super::{by_part, paragraphs, printable};
use crate::grade::marks::{Finding, Mark, Marks, Visibility};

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
    let failures = marks.iter().filter(|mark| matches!(mark.finding, Finding::Lost { .. })).count();
    let errors = marks.iter().filter(|mark| matches!(mark.finding, Finding::NotRun)).count();
    let (name, tests) = (escaped(name), marks.len());
    format!(r#"name="{name}" tests="{tests}" failures="{failures}" errors="{errors}""#)
}

fn test_case(marks: &Marks, mark: &Mark) -> String {
    let (name, part) = (escaped(&mark.item.test.name), escaped(&mark.item.test.part));
    let opening = format!(r#"    <testcase name="{name}" classname="{part}""#);
    let (element, message, cause) = match mark.finding {
        Finding::Passed => return opening + "/>\n",
        Finding::Lost { .. } => ("failure", "failed", String::new()),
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
