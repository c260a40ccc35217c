//! `results.json`, in Gradescope's format.

use std::collections::BTreeMap;

use labcli::marking::rounded;
use serde_json::{Value, json};

use super::feedback::{feedback, problems};
use super::{not_reached, paragraphs, printable, summary};
use crate::grade::marks::{Finding, Mark, Marks, Visibility};

const WHY_NOT_REACHED: &str =
    "They earn nothing. A test that loops or hangs takes the time of many.";

/// The results as students may see them.
pub fn results_json(marks: &Marks) -> String {
    // Gradescope shows the top-level output at once, so it must not count the other tests.
    let is_visible = |mark: &&Mark| mark.item.visibility == Visibility::Visible;
    let visible = || marks.tests.iter().filter(is_visible);
    let mut output = vec![problems(marks), printable(&marks.guesses.join("\n"))];
    output.extend((!marks.is_unread).then(|| summary(visible())));
    output.extend(not_reached(visible()).map(|counts| format!("{counts} {WHY_NOT_REACHED}")));
    if !marks.tests.iter().all(|mark| is_visible(&mark)) {
        output.push("Some tests are not shown yet, and are not counted here.".to_owned());
    }
    let results = json!({
        "score": marks.score(),
        "output": paragraphs(output),
        "output_format": "text",
        "test_output_format": "text",
        "stdout_visibility": "hidden",
        "extra_data": { "raftlab_unread": marks.is_unread, "raftlab_cut_short": marks.is_cut_short() },
        "tests": tests(marks),
    });
    format!("{results:#}\n")
}

/// It is a part's running total that is rounded, so its tests add up to its points exactly.
fn tests(marks: &Marks) -> Vec<Value> {
    let mut totals: BTreeMap<&str, f64> = BTreeMap::new();
    let tests = marks.tests.iter().map(|mark| {
        let total = totals.entry(&mark.item.test.part).or_default();
        let before = rounded(*total);
        *total += mark.item.points;
        test(marks, mark, rounded(rounded(*total) - before))
    });
    tests.collect()
}

fn test(marks: &Marks, mark: &Mark, points: f64) -> Value {
    let has_passed = matches!(mark.finding, Finding::Passed);
    json!({
        "name": mark.item.test.name,
        "score": if has_passed { points } else { 0.0 },
        "max_score": points,
        "status": if has_passed { "passed" } else { "failed" },
        "output": feedback(marks, mark),
        "visibility": mark.item.visibility,
    })
}
