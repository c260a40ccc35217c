//! Causes and failures in the terminal.

use super::{Cause, part_of, position, quoted_lines};
use crate::plans;
use crate::process::Outcome;
use crate::terminal::{BAD, BOLD, QUOTED, counted, harmless, own_name, show};

const TESTS_NAMED: usize = 4;
/// Of a cause that is not shown in full, so many lines of the message and of the code are.
const SHORT_LINES: usize = 2;

/// Shows the first cause in full, and the others in a few lines each unless `all_in_full`.
pub(crate) fn show_causes(causes: &[Cause], all_in_full: bool) {
    for (number, cause) in (1..).zip(causes) {
        cause.show_heading((causes.len() > 1).then_some((number, causes.len())));
        if number == 1 || all_in_full { cause.show_in_full() } else { cause.show_briefly() }
    }
}

impl Cause {
    /// Such as `one-vote, part 2A, unsafe`.
    pub fn title(&self) -> String {
        self.failure().rule.clone() + &self.labels()
    }

    fn labels(&self) -> String {
        let (failure, part) = (self.failure(), self.part.map(|part| part.name));
        let part = part.map(|part| format!(", part {part}"));
        let has_severity = failure.severity.is_some() && !failure.unwritten;
        part.into_iter().chain(has_severity.then(|| format!(", {}", self.severity))).collect()
    }

    fn show_heading(&self, number: Option<(usize, usize)>) {
        let (rule, runs) = (harmless(&self.failure().rule), counted(self.runs(), "failure"));
        let number = number.map_or(String::new(), |(at, of)| format!("cause {at} of {of}, "));
        let cost = self.charge.map_or(String::new(), |it| format!(", costs {}", it.points));
        show(format_args!("\n{BAD}── {number}{rule}: {runs}{}{cost}{BAD:#}", self.labels()));
    }

    fn show_in_full(&self) {
        let (runs, is_unwritten) = (self.runs(), self.failure().unwritten);
        if runs > 1 && !is_unwritten {
            show(format_args!("in {}", self.tests_in_words()));
        }
        if !self.other_rules().is_empty() && !is_unwritten {
            let rules = harmless(&self.other_rules().join(", "));
            show(format_args!("It is probably also why these rules are broken: {rules}."));
        }
        if let Some(shrunk) = &self.shrunk {
            let story = shrunk.run.explanation().unwrap_or_default();
            let rule = harmless(&self.failure().rule);
            show(format_args!("This short plan also breaks {rule}:\n\n{}", harmless(&story)));
            show_code(shrunk, usize::MAX);
            show_next_steps(shrunk);
            show(if runs > 1 { "\nThe shortest failing test:" } else { "\nThe failing test:" });
        } else if runs > 1 && !is_unwritten {
            show("The shortest failing test:");
        }
        show_failure(&self.shortest);
        show_next_steps(&self.shortest);
    }

    fn show_briefly(&self) {
        let (Outcome { run, repeated_by, .. }, failure) = (&self.shortest, self.failure());
        let mistake = failure.mistake.as_deref().filter(|_| !failure.unwritten);
        let lines = mistake.unwrap_or(&failure.message).lines().take(SHORT_LINES);
        lines.for_each(|line| show(harmless(line)));
        show_code(&self.shortest, SHORT_LINES);
        let command = match repeated_by {
            Some(_) if run.searched.is_some() => self.shortest.command(),
            _ => {
                let options = run.options() + self.shortest.program_options();
                format!("{} test {} --seed {}{options}", own_name(), run.test, run.seed)
            }
        };
        show(format_args!("{BOLD}Open: {}{BOLD:#}", harmless(&command)));
    }

    fn tests_in_words(&self) -> String {
        let mut tests: Vec<_> = self.runs_by_test.iter().collect();
        tests.sort_by_key(|(test, _)| position(part_of(test)));
        let named = tests.iter().take(TESTS_NAMED).map(|&(test, &runs)| match runs {
            1 => test.clone(),
            _ => format!("{test} ×{runs}"),
        });
        let named = named.collect::<Vec<_>>().join(", ");
        match tests.len().saturating_sub(TESTS_NAMED) {
            0 => named,
            more => format!("{named} and {more} more"),
        }
    }
}

/// Shows how to replay a failure and to keep it, and where its timeline is.
pub(crate) fn show_next_steps(outcome: &Outcome) {
    show(format_args!("\n{BOLD}{}{BOLD:#}", harmless(&outcome.advice())));
    if let Some(keep) = plans::keep_command(outcome) {
        show(format_args!("{BOLD}Keep: {keep}{BOLD:#}"));
    }
    if let Some(file) = outcome.plan_to_keep() {
        let arguments =
            plans::arguments("play", file) + &outcome.run.options() + outcome.program_options();
        show(format_args!("{BOLD}Play: {} {arguments}{BOLD:#}", own_name()));
    }
    if let Some(page) = &outcome.timeline {
        show(format_args!("{BOLD}Timeline: {}{BOLD:#}", page.display()));
    }
}

/// Shows a run's line, why it failed if it did, what it printed, and where its test is.
pub(crate) fn show_failure(outcome: &Outcome) {
    let Outcome { run, output, .. } = outcome;
    show(run);
    if let Some(explanation) = run.explanation() {
        show(format_args!("\n{}", harmless(&explanation)));
    }
    show_code(outcome, usize::MAX);
    if !output.is_empty() {
        show(format_args!("\nIt printed:\n{QUOTED}{}{QUOTED:#}", harmless(output.trim_end())));
    }
    if let Some(whereabouts) = run.whereabouts() {
        show(format_args!("\n{}", harmless(&whereabouts)));
    }
}

/// Shows at most `most` of the lines that a failure names. All of them get a heading.
fn show_code(outcome: &Outcome, most: usize) {
    let lines = outcome.run.failure().map(quoted_lines).unwrap_or_default();
    if most == usize::MAX && !lines.is_empty() {
        show("\nYour code:");
    }
    for (place, code) in lines.iter().take(most) {
        show(format_args!("  {}  {QUOTED}{}{QUOTED:#}", harmless(place), harmless(code)));
    }
}
