//! The report for the staff, which withholds nothing.

use labcli::causes::Cause;
use labcli::marking::{Finding, Score, rounded};
use labtrace::Run;

use super::feedback::{explanation, printed};
use super::{not_reached, paragraphs, printable};
use crate::grade::marks::{Loss, Mark, Marks, Student};

/// The score, and the reason for each lost point.
pub fn staff_report(marks: &Marks, score: &Score) -> String {
    let (earned, points) = marks.total(score);
    let steps = marks.terms.iter().flat_map(|terms| terms.steps(score.earned()));
    let team = marks.terms.as_ref().and_then(|terms| terms.team.as_ref());
    let outcome = match marks.is_unread {
        true => "could not be read, and so not marked".into(),
        false => format!("{earned} of {points} points"),
    };
    let mut texts = vec![
        format!("{}: {outcome}", marks.name),
        "For the staff only: this may show secret seeds and hidden tests.".to_owned(),
        marks.students.iter().map(introduction).collect(),
        team.map(|team| format!("Members: {}", team.members.join("; "))).unwrap_or_default(),
        marks.notes().join("\n"),
        score.summary(),
        steps.map(|step| format!("{step}\n")).collect(),
    ];
    texts.extend(not_reached(marks.tests.iter()));
    texts.extend(marks.problems.iter().map(|problem| format!("Problem: {problem}")));
    if marks.costs.is_some() {
        texts.extend((1..).zip(&score.causes).map(|(number, it)| cause(marks, number, it)));
    }
    texts.extend(marks.tests.iter().map(|mark| loss(marks, mark)));
    printable(&paragraphs(texts)) + "\n"
}

fn introduction(Student { site, name, id, email, is_late }: &Student) -> String {
    let facts = [Some(name.as_str()), id.as_deref(), email.as_deref(), is_late.then_some("late")];
    format!("From {site:?}: {}\n", facts.into_iter().flatten().collect::<Vec<_>>().join(", "))
}

fn cause(marks: &Marks, number: usize, cause: &Cause) -> String {
    let Loss { item, run, output, .. } = marks.example_of(cause, |_| ());
    let cost = cause.charge.map_or(0.0, |charge| charge.points);
    let lines = marks.lines_of(run).into_iter().map(|(place, code)| format!("  {place}  {code}\n"));
    let heading = format!("== Cause {number}: {}, costs {cost}", cause.title());
    paragraphs([heading, lines.collect(), in_full(&item.test.purpose, run, output)])
}

fn loss(marks: &Marks, mark: &Mark) -> String {
    let (item, name) = (&mark.item, &mark.item.test.name);
    let hidden = if item.is_hidden { ", hidden" } else { "" };
    let outcome = match marks.costs {
        Some(_) => "did not pass".into(),
        None => format!("lost {}", rounded(item.points)),
    };
    let heading = format!("== {name} ({}{hidden}): {outcome}", item.test.part);
    match mark.finding() {
        Finding::Passed => mark.findings.caveat.iter().map(|it| format!("Note: {it}")).collect(),
        Finding::NotRun => format!("{heading}, not run"),
        Finding::NotReached => format!("{heading}, not reached before the deadline"),
        Finding::Lost { run, output } => {
            format!("{heading}, on seed {}\n{}", run.seed, in_full(&item.test.purpose, run, output))
        }
    }
}

fn in_full(purpose: &str, run: &Run, output: &str) -> String {
    let replay = format!("Replay: {} --program ./tests", run.command("raftlab"));
    paragraphs([purpose.into(), run.to_string(), explanation(run), printed(output), replay])
}
