//! A student's feedback as one web page, which needs no script and no other file.

use anyhow::Result;
use labcli::marking::{Finding, PartScore, Score, rounded};
use serde_json::json;

use super::causes::{Told, causes, what_to_do_next};
use super::feedback::{feedback, problems};
use crate::grade::html;
use crate::grade::marks::{Mark, Marks, Visibility};

pub const PAGE: &str = "feedback.html";

#[derive(Clone, Copy, PartialEq)]
pub enum Links {
    /// For the page that lies beside the student's timelines.
    ToTimelines,
    /// For one that travels alone.
    None,
}

pub fn page(marks: &Marks, score: &Score, links: Links) -> Result<String> {
    let causes = causes(marks, score);
    // Unlike Gradescope, a file cannot hold anything back until a date.
    let cause = |cause: &Told| match cause.visibility {
        Visibility::Visible => json!(cause),
        _ => json!({ "number": cause.number, "cost": cause.cost, "title": null }),
    };
    let part = |PartScore { part, points, earned, remark, .. }: &PartScore| {
        let charges = score.charges_to(part).map(|(number, _, cost)| (number, cost));
        json!({
            "name": part.name,
            "earned": rounded(*earned),
            "points": rounded(*points),
            "remark": remark,
            "charges": Vec::from_iter(charges),
        })
    };
    let is_listed = |mark: &&Mark| {
        mark.item.visibility == Visibility::Visible
            && matches!(mark.finding(), Finding::Lost { .. } | Finding::NotReached)
    };
    let test = |mark: &Mark| json!({ "name": mark.item.test.name, "text": feedback(marks, mark) });
    let (earned, points) = marks.total(score);
    let steps = marks.terms.iter().flat_map(|terms| terms.steps(score.earned()));
    html::render(
        PAGE,
        &json!({
            "name": marks.name,
            "earned": (!marks.is_unread).then_some(earned),
            "points": points,
            "from_tests": { "earned": score.earned(), "points": score.points() },
            "steps": Vec::from_iter(steps),
            "costs": marks.costs,
            "problems": problems(marks),
            "notes": marks.notes(),
            "next": what_to_do_next(marks, score, &causes),
            "parts": Vec::from_iter(score.parts.iter().map(part)),
            "causes": Vec::from_iter(causes.iter().map(cause)),
            "tests": Vec::from_iter(marks.tests.iter().filter(is_listed).map(test)),
            "has_links": links == Links::ToTimelines,
        }),
    )
}
