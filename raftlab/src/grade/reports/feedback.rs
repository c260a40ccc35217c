//! What students are told. Every file for them takes its words from here.

use labcli::marking::Finding;
use labtrace::{Run, Verdict};

use super::{paragraphs, printable};
use crate::grade::marks::{Item, Mark, Marks};

/// The most characters of one explanation, one run's output, or all the problems.
const LONGEST: usize = 8000;
/// A shorter seed could be any term or index, so masking it everywhere would give it away.
const DISTINCTIVE_SEED: u64 = 100_000;

const UNREAD: &str = "The submission could not be read, so it has not been marked.";

/// Why the submission could not be tested, if it could not.
pub fn problems(marks: &Marks) -> String {
    let each = LONGEST / marks.problems.len().max(1);
    let problems = marks.problems.iter().map(|problem| bounded(problem, each));
    paragraphs(marks.is_unread.then(|| UNREAD.into()).into_iter().chain(problems))
}

/// As much about `mark` as the rubric lets students read.
pub fn feedback(marks: &Marks, mark: &Mark) -> String {
    let item = &mark.item;
    let purpose = if item.shows_details() { item.test.purpose.as_str() } else { "" };
    let outcome = match mark.finding() {
        Finding::Passed => match mark.findings.caveat.as_ref().filter(|_| item.shows_details()) {
            Some(caveat) => format!("Passed.\n\nNote: {}", bounded(caveat, LONGEST)),
            None => "Passed.".to_owned(),
        },
        Finding::NotRun => "Not run, because of a problem with the submission.".to_owned(),
        Finding::NotReached => "Not reached: the time for marking ran out first.".to_owned(),
        Finding::Lost { run, output } => account(marks, item, run, output),
    };
    paragraphs([bounded(purpose, LONGEST), outcome])
}

/// As much about a `run` of `item` that did not pass as the rubric lets students read.
pub fn account(marks: &Marks, item: &Item, run: &Run, output: &str) -> String {
    match (item.shows_details(), marks.shows_seeds(item)) {
        (false, _) => rule_only(run),
        (true, false) => without_seed(item, run),
        (true, true) => in_full(item, run, output),
    }
}

/// Why `run` earned nothing, with nothing withheld.
pub fn explanation(run: &Run) -> String {
    match &run.verdict {
        Verdict::NotAttempted { reason } => format!("Not attempted: {reason}"),
        Verdict::NotApplicable { reason } => format!("The test does not apply: {reason}"),
        _ => run.explanation().unwrap_or_default(),
    }
}

/// `output` under a heading, if there is any.
pub fn printed(output: &str) -> String {
    if output.trim().is_empty() { String::new() } else { format!("It printed:\n{output}") }
}

fn rule_only(run: &Run) -> String {
    let Some(failure) = run.failure() else {
        return "This hidden test does not apply to the solution.".to_owned();
    };
    let rule = format!("Rule broken ({}): {}", failure.rule, failure.rule_text);
    format!("This hidden test failed.\n\n{}", bounded(&rule, LONGEST))
}

fn without_seed(item: &Item, run: &Run) -> String {
    let mut advice = "The seed is secret.".to_owned();
    if !item.is_hidden {
        advice += &format!(" `cargo lab stress {}` may find another that fails.", item.test.name);
    }
    paragraphs([bounded(&masked(explanation(run), run), LONGEST), advice])
}

/// A message may quote a panic or a crash, and that may name the seed.
fn masked(mut text: String, run: &Run) -> String {
    if !run.digest.is_empty() {
        text = text.replace(&run.digest, "(secret)");
    }
    let leads: &[&str] =
        if run.seed < DISTINCTIVE_SEED { &["seed ", "seed=", "SEED="] } else { &[""] };
    for lead in leads {
        text = text.replace(&format!("{lead}{}", run.seed), &format!("{lead}(secret)"));
    }
    text
}

fn in_full(item: &Item, run: &Run, output: &str) -> String {
    let advice =
        if item.is_hidden { format!("Seed: {}", run.seed) } else { run.advice("cargo lab") };
    paragraphs([bounded(&explanation(run), LONGEST), printed(&bounded(output, LONGEST)), advice])
}

/// `text`, or its two ends if it has more than `most` characters.
fn bounded(text: &str, most: usize) -> String {
    let text = printable(text);
    let length = text.chars().count();
    if length <= most {
        return text;
    }
    let kept = most / 2;
    let start: String = text.chars().take(kept).collect();
    let end: String = text.chars().skip(length - kept).collect();
    format!("{start}\n[{} characters left out]\n{end}", length - 2 * kept)
}
