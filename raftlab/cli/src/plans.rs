//! Plans in files. Only a worker knows what their text means.

use std::env;
use std::path::Path;

use anyhow::{Error, Result, anyhow};
use labtrace::{Failure, Task, TestInfo, plan_file};

use crate::process::{Died, Outcome, Program, Refused, platform};
use crate::terminal::{harmless, own_name, warn};
use crate::timeline::{self, PAGE_EVENTS, Timeline};

const RULE_COMMENT: &str = "# Rule broken (";
/// Of a failure's message, a file has so many lines.
const MESSAGE_LINES: usize = 20;

/// The text of the plan in `file`.
pub(crate) fn read(file: &Path) -> Result<String> {
    plan_file::read(file, &file.to_string_lossy()).map_err(Error::msg)
}

/// Puts the file's name before a worker's complaint about a plan, which begins with a line's number.
pub fn blame(file: &Path, error: Error) -> Error {
    if error.is::<Refused>() { anyhow!("{}:{error}", file.display()) } else { error }
}

/// Writes a failure's plan to `folder`, if it has one that is in no file yet.
pub(crate) fn save(outcome: &mut Outcome, folder: &Path) -> Result<()> {
    let run = &outcome.run;
    let Some(failure) = run.failure().filter(|_| !run.is_regression()) else { return Ok(()) };
    let Some(plan) = &failure.plan else { return Ok(()) };
    // By its digest, so that a later failure leaves it be.
    let file = folder.join(format!("{}-{:.8}.plan", run.test, run.digest));
    timeline::write(&file, &annotated(plan, failure))?;
    outcome.repeated_by = Some(arguments("replay", &file));
    outcome.plan_file = Some(file);
    Ok(())
}

/// Writes the plan, and beside it the timeline. If that fails, it only warns.
pub(crate) fn save_and_draw(
    outcome: &mut Outcome,
    test: &TestInfo,
    program: &Program,
    folder: &Path,
) {
    let saved = save(outcome, folder).and_then(|()| draw(outcome, test, program));
    saved.unwrap_or_else(|error| warn(&error));
    outcome.trace = None;
}

fn draw(outcome: &mut Outcome, test: &TestInfo, program: &Program) -> Result<()> {
    let plan = outcome.run.failure().and_then(|failure| failure.plan.clone());
    let Some((plan, file)) = plan.zip(outcome.plan_file.clone()) else { return Ok(()) };
    // An endless loop would take as long again.
    if !outcome.is_spent {
        match timeline::add_trace(outcome, program, &Task::Plan(plan), PAGE_EVENTS) {
            Ok(()) if outcome.trace.is_none() => {
                warn(&anyhow!("{} runs another way in a new process", file.display()));
            }
            Err(error) if error.is::<Died>() => warn(&error),
            traced => traced?,
        }
    }
    let page = file.with_extension("html");
    Timeline::of(test, outcome).with_code().write_page(&page)?;
    outcome.timeline = Some(page);
    Ok(())
}

/// `plan` with comments on how it failed: the rule at the top, and a sentence above each step.
pub(crate) fn annotated(plan: &str, failure: &Failure) -> String {
    if plan.contains(RULE_COMMENT) {
        return plan.into();
    }
    let Failure { rule, rule_text, message, story, .. } = failure;
    let comment = |text: &str| -> String {
        harmless(text).lines().take(MESSAGE_LINES).map(|line| format!("# {line}\n")).collect()
    };
    let mut text = format!("{RULE_COMMENT}{rule}): {rule_text}\n");
    text += &comment(&format!("What went wrong: {message}"));
    text += "\n";

    // A worker writes a plan with a blank line before its steps, which a person may not have done.
    let steps = failure.plan.as_ref().and_then(|plan| plan.split_once("\n\n"));
    let steps = steps.map_or(0, |(_, steps)| steps.lines().count());
    let mut left = statements(plan).count();
    let mut sentences = (1..).zip(story.iter().flat_map(|story| &story.steps));
    for line in plan.trim_end().split(['\n', '\r']) {
        if statements(line).next().is_some() {
            if left <= steps
                && let Some((number, step)) = sentences.next()
            {
                text += &comment(&format!("{number}. {}", step.text));
            }
            left -= 1;
        }
        text += line;
        text += "\n";
    }
    if text.len() > plan_file::MAX_BYTES { plan.into() } else { text }
}

/// Undoes [`annotated`], whose sentences would be wrong for a plan that has changed.
pub(crate) fn without_annotations(plan: &str) -> String {
    if !plan.contains(RULE_COMMENT) {
        return plan.into();
    }
    statements(plan).flat_map(|line| [line, "\n"]).collect()
}

/// The lines of `plan`, without what is only for people.
pub(crate) fn statements(plan: &str) -> impl Iterator<Item = &str> {
    let lines = plan.split(['\n', '\r']).filter_map(|line| line.split('#').next());
    lines.map(str::trim).filter(|line| !line.is_empty())
}

/// `file`, from the current folder if it is in there.
pub(crate) fn nearby(file: &Path) -> &Path {
    env::current_dir().ok().and_then(|here| file.strip_prefix(here).ok()).unwrap_or(file)
}

/// The command that makes a test of a failure's plan, if that is in a file.
pub(crate) fn keep_command(outcome: &Outcome) -> Option<String> {
    let arguments = arguments("keep", outcome.plan_to_keep()?);
    Some(format!("{} {arguments}{}", own_name(), outcome.program_options()))
}

/// The arguments that give `file` to `verb`, as a shell takes them in the current folder.
pub(crate) fn arguments(verb: &str, file: &Path) -> String {
    format!("{verb} --plan {}", platform::quoted(&nearby(file).to_string_lossy()))
}
