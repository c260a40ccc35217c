//! The report for the staff, which withholds nothing.

use labcli::marking::rounded;

use super::feedback::{explanation, printed};
use super::{not_reached, paragraphs, printable, summary};
use crate::grade::marks::{Finding, Mark, Marks, Student};

/// The score, and the reason for each lost point.
pub fn staff_report(marks: &Marks) -> String {
    let outcome = match marks.is_unread {
        true => "could not be read, and so not marked".into(),
        false => format!("{} of {} points", marks.score(), marks.max_score()),
    };
    let mut texts = vec![
        format!("{}: {outcome}", marks.name),
        "For the staff only: this may show secret seeds and hidden tests.".to_owned(),
        marks.students.iter().map(introduction).collect(),
        marks.guesses.join("\n"),
        summary(marks.tests.iter()),
    ];
    texts.extend(not_reached(marks.tests.iter()));
    texts.extend(marks.problems.iter().map(|problem| format!("Problem: {problem}")));
    texts.extend(marks.tests.iter().map(loss));
    printable(&paragraphs(texts)) + "\n"
}

fn introduction(Student { site, name, id, email, is_late }: &Student) -> String {
    let facts = [Some(name.as_str()), id.as_deref(), email.as_deref(), is_late.then_some("late")];
    format!("From {site:?}: {}\n", facts.into_iter().flatten().collect::<Vec<_>>().join(", "))
}

fn loss(mark: &Mark) -> String {
    let Mark { item, finding, .. } = mark;
    let (name, points) = (&item.test.name, rounded(item.points));
    let hidden = if item.is_hidden { ", hidden" } else { "" };
    let heading = format!("== {name} ({}{hidden}): lost {points}", item.test.part);
    match finding {
        Finding::Passed => mark.caveat.iter().map(|it| format!("Note: {it}")).collect(),
        Finding::NotRun => format!("{heading}, not run"),
        Finding::NotReached => format!("{heading}, not reached before the deadline"),
        Finding::Lost { run, output } => paragraphs([
            format!("{heading}, on seed {}\n{}", run.seed, item.test.purpose),
            run.to_string(),
            explanation(run),
            printed(output),
            format!("Replay: raftlab replay {name} --seed {} --program ./tests", run.seed),
        ]),
    }
}
