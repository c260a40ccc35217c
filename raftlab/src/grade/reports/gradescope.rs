//! `results.json`, in Gradescope's format.

use std::collections::BTreeMap;

use labcli::marking::{Finding, PartScore, Score, rounded};
use serde_json::{Value, json};

use super::causes::{Told, causes, what_to_do_next};
use super::feedback::{feedback, problems};
use super::{not_reached, paragraphs, printable};
use crate::grade::marks::{Mark, Marks, Visibility};
use crate::grade::policy::Step;

const WHY_NOT_REACHED: &str =
    "They earn nothing. A test that loops or hangs takes the time of many.";

/// The results as students may see them.
pub fn results_json(marks: &Marks, score: &Score) -> String {
    let causes = causes(marks, score);
    let mut entries = match marks.costs {
        Some(_) => by_causes(marks, score, &causes),
        None => by_tests(marks),
    };
    let steps = marks.terms.iter().flat_map(|terms| terms.steps(score.earned()));
    entries.extend(steps.map(|it| step(marks, &it)));
    let results = json!({
        "score": marks.total(score).0,
        "output": output(marks, score, &causes),
        "output_format": "text",
        "test_output_format": "text",
        "stdout_visibility": "hidden",
        "extra_data": { "raftlab_unread": marks.is_unread, "raftlab_cut_short": marks.is_cut_short() },
        "tests": entries,
    });
    format!("{results:#}\n")
}

/// Gradescope shows this at once, so it must not count the tests that are not visible.
fn output(marks: &Marks, score: &Score, causes: &[Told]) -> String {
    let visible = marks.only(|item| item.visibility == Visibility::Visible);
    let is_whole = visible.tests.len() == marks.tests.len();
    let mut output = vec![problems(marks), printable(&marks.notes().join("\n"))];
    // By causes, the visible tests alone give no mark that means anything.
    if !marks.is_unread && (is_whole || marks.costs.is_none()) {
        output.push(printable(&visible.score().summary()));
    }
    output.extend(not_reached(visible.tests.iter()).map(|it| format!("{it} {WHY_NOT_REACHED}")));
    let steps = marks.terms.iter().flat_map(|terms| terms.steps(score.earned()));
    output.push(steps.map(|step| printable(&format!("{}: {}\n", step.name, step.text))).collect());
    if !is_whole {
        output.push("Some tests are not shown yet, and are not counted here.".to_owned());
    }
    let shown = causes.iter().filter(|cause| cause.visibility == Visibility::Visible);
    output.push(shown.map(|cause| name_of(cause) + "\n").collect());
    output.push(what_to_do_next(marks, score, causes));
    paragraphs(output)
}

/// The parts' credit, and then the causes' costs, which add up to the mark. The tests count nothing.
fn by_causes(marks: &Marks, score: &Score, causes: &[Told]) -> Vec<Value> {
    let part = |PartScore { part, points, credit, remark, .. }: &PartScore| {
        let main_tests = marks.tests.iter().filter(|mark| part.is_main_test(&mark.item.test.name));
        let done = format!("The solution was seen to {}.", part.main_job.text);
        json!({
            "name": format!("Part {}", part.name),
            "score": credit,
            "max_score": points,
            "status": status(credit == points),
            "output": remark.as_ref().unwrap_or(&done),
            "visibility": main_tests.map(|mark| mark.item.visibility).max(),
        })
    };
    let cause = |cause: &Told| {
        json!({
            "name": name_of(cause),
            "score": 0.0 - cause.cost.unwrap_or(0.0),
            "max_score": 0.0,
            "status": status(false),
            "output": cause.text(),
            "visibility": cause.visibility,
        })
    };
    let tests = marks.tests.iter().map(|mark| test(marks, mark, 0.0));
    score.parts.iter().map(part).chain(causes.iter().map(cause)).chain(tests).collect()
}

/// It is a part's running total that is rounded, so its tests add up to its points exactly.
fn by_tests(marks: &Marks) -> Vec<Value> {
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
    let has_passed = matches!(mark.finding(), Finding::Passed);
    json!({
        "name": mark.item.test.name,
        "score": if has_passed { points } else { 0.0 },
        "max_score": points,
        "status": status(has_passed),
        "output": feedback(marks, mark),
        "visibility": mark.item.visibility,
    })
}

/// A penalty's points would give away what the tests earned, so they show only when all tests do.
fn step(marks: &Marks, step: &Step) -> Value {
    json!({
        "name": step.name,
        "score": step.points,
        "max_score": step.most,
        "status": status(step.points >= step.most),
        "output": printable(&step.text),
        "visibility": marks.tests.iter().map(|mark| mark.item.visibility).max(),
    })
}

fn name_of(cause: &Told) -> String {
    format!("Cause {}: {}", cause.number, cause.title)
}

fn status(has_passed: bool) -> &'static str {
    if has_passed { "passed" } else { "failed" }
}
