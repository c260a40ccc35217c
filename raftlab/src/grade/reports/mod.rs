//! The contents of the files that marking writes. The same marks always give the same bytes.

mod causes;
mod feedback;
mod grades;
mod gradescope;
mod junit;
mod page;
mod staff;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub use grades::{Row, grades_csv};
pub use gradescope::results_json;
pub use junit::junit_xml;
use labcli::marking::Finding;
pub use page::{Links, PAGE, page};
pub use staff::staff_report;

use super::marks::Mark;

fn by_part<'a>(marks: impl Iterator<Item = &'a Mark>) -> BTreeMap<&'a str, Vec<&'a Mark>> {
    let mut parts: BTreeMap<&str, Vec<&Mark>> = BTreeMap::new();
    for mark in marks {
        parts.entry(&mark.item.test.part).or_default().push(mark);
    }
    parts
}

/// How many of `marks` the deadline has left out, if any.
pub fn not_reached<'a>(marks: impl Iterator<Item = &'a Mark>) -> Option<String> {
    let left_out = by_part(marks.filter(|mark| matches!(mark.finding(), Finding::NotReached)));
    let counts = left_out.iter().map(|(part, marks)| format!("{} of {part}", marks.len()));
    let counts = counts.collect::<Vec<_>>().join(", ");
    (!left_out.is_empty()).then(|| format!("Tests not reached in the time for marking: {counts}."))
}

/// Those of `texts` that are not empty, with a blank line between each two.
fn paragraphs(texts: impl IntoIterator<Item = String>) -> String {
    let texts: Vec<String> = texts.into_iter().filter(|text| !text.trim().is_empty()).collect();
    texts.iter().map(|text| text.trim_end()).collect::<Vec<_>>().join("\n\n")
}

/// `text` without what a terminal would obey, or what XML cannot hold even when escaped.
fn printable(text: &str) -> String {
    let is_unfit = |c: char| {
        (c.is_control() && !matches!(c, '\n' | '\t')) || matches!(c, '\u{fffe}' | '\u{ffff}')
    };
    text.replace("\r\n", "\n").replace(is_unfit, "\u{fffd}")
}
