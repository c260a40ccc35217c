//! `results.json`, in Gradescope's format.

use serde_json::{Value, json};

use super::feedback::{feedback, problems};
use super::{paragraphs, rounded, summary};
use crate::grade::marks::{Finding, Mark, Marks, Visibility};

/// The results as students may see them.
pub fn results_json(marks: &Marks) -> String {
    // Gradescope shows the top-level output at once, so it must not count the other tests.
    let is_visible = |mark: &&Mark| mark.item.visibility == Visibility::Visible;
    let mut output = vec![problems(marks), summary(marks.tests.iter().filter(is_visible))];
    if !marks.tests.iter().all(|mark| is_visible(&mark)) {
        output.push("Some tests are not shown yet, and are not counted here.".to_owned());
    }
    let results = json!({
        "score": marks.score(),
        "output": paragraphs(output),
        "output_format": "text",
        "test_output_format": "text",
        "stdout_visibility": "hidden",
        "tests": marks.tests.iter().map(|mark| test(marks, mark)).collect::<Vec<_>>(),
    });
    format!("{results:#}\n")
}

fn test(marks: &Marks, mark: &Mark) -> Value {
    json!({
        "name": mark.item.test.name,
        "score": rounded(mark.score()),
        "max_score": rounded(mark.item.points),
        "status": if matches!(mark.finding, Finding::Passed) { "passed" } else { "failed" },
        "output": feedback(marks, mark),
        "visibility": mark.item.visibility,
    })
}
