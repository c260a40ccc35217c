//! The causes as students are told them, on their page and on Gradescope.

use labcli::causes::Cause;
use labcli::marking::Score;
use serde::Serialize;

use super::feedback::account;
use super::{paragraphs, printable};
use crate::grade::marks::{Item, Marks, Visibility};

const MOST_LINES: usize = 4;

/// One cause, by the run that the rubric lets students see most of.
#[derive(Serialize)]
pub struct Told {
    /// Its position in the order of work, from 1.
    pub number: usize,
    /// When students may read the fields after `cost`.
    pub visibility: Visibility,
    pub cost: Option<f64>,
    /// Such as `one-vote, part 2A, unsafe`.
    pub title: String,
    /// The story or the evidence, the rule, and how to replay the run.
    pub account: String,
    /// The student's own lines, each with its place.
    pub lines: Vec<(String, String)>,
    pub timeline: Option<String>,
    /// What to do about it, as the end of a sentence.
    pub advice: String,
}

pub fn causes(marks: &Marks, score: &Score) -> Vec<Told> {
    let tell = |(number, cause): (usize, &Cause)| {
        let loss = marks.example_of(cause, Item::secrecy);
        let lines = marks.lines_of(loss.run).into_iter().filter(|_| loss.item.shows_details());
        let lines: Vec<_> =
            lines.take(MOST_LINES).map(|(at, it)| (printable(at), printable(it))).collect();
        let start = lines.first().map_or(String::new(), |(at, _)| format!(", starting from {at}"));
        let page = cause.part.map_or(String::new(), |part| format!(" (see {})", part.page()));
        let tests =
            cause.first_seen.map_or(loss.item.test.part.as_str(), |it| it.name).to_lowercase();
        Told {
            number,
            visibility: loss.item.visibility,
            cost: cause.charge.map(|charge| charge.points),
            title: printable(&cause.title()),
            account: account(marks, loss.item, loss.run, loss.output),
            timeline: marks.timeline_of(&loss).filter(|_| loss.item.shows_timeline()),
            advice: format!("fix cause {number}{start}{page}, and run `cargo lab test {tests}`."),
            lines,
        }
    };
    (1..).zip(&score.causes).map(tell).collect()
}

/// One sentence, which gives away no cause that is not visible.
pub fn what_to_do_next(marks: &Marks, score: &Score, causes: &[Told]) -> String {
    let first = causes.iter().find(|cause| cause.visibility == Visibility::Visible);
    let is_all_visible = marks.tests.iter().all(|it| it.item.visibility == Visibility::Visible);
    let advice = match first {
        _ if !marks.problems.is_empty() => {
            "fix the problem above, and check with `cargo lab submit`."
        }
        Some(cause) => &cause.advice,
        None if !is_all_visible => "look for rare failures with `cargo lab stress`.",
        None if score.earned() < score.points() => "look at the tests that did not pass.",
        None => "nothing, as no mistake was found.",
    };
    format!("Next: {advice}")
}

impl Told {
    /// All that follows its title, as plain text.
    pub fn text(&self) -> String {
        let lines: String =
            self.lines.iter().map(|(at, code)| format!("\n  {at}  {code}")).collect();
        let code = (!lines.is_empty()).then(|| format!("Your code:{lines}"));
        paragraphs(code.into_iter().chain([self.account.clone()]))
    }
}
