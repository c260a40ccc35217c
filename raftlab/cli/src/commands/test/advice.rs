//! The last lines of `test`.

use labtrace::TestInfo;
use labtrace::labs::{self, Part};

use crate::causes::{Cause, position, quoted_lines};
use crate::milestones::Milestone;
use crate::process;
use crate::selection::select;
use crate::terminal::own_name;

/// What to do after a run of `tests`, which are some of `all`, whose `first` cause is given.
pub(super) fn what_to_do_next(
    first: Option<&Cause>,
    milestone: Option<Milestone>,
    tests: &[&TestInfo],
    all: &[TestInfo],
    seed: u64,
) -> String {
    match (first, milestone) {
        (Some(cause), Some(milestone)) => at_a_milestone(cause, &milestone, all),
        (Some(cause), None) => format!("Next: {}", fix(cause, None)),
        _ if process::is_interrupted() => {
            "Next: run the tests again, as not all of them were run.".into()
        }
        (None, Some(milestone)) => {
            format!("Next: go on to {milestone}, and run {}.", command(&milestone.filters))
        }
        (None, None) => format!("Next: {}", after_a_pass(tests, all, seed)),
    }
}

fn at_a_milestone(cause: &Cause, milestone: &Milestone, all: &[TestInfo]) -> String {
    let (tests, its_command) = (select(all, &milestone.filters), command(&milestone.filters));
    if !tests.is_ok_and(|tests| tests.iter().any(|test| cause.shows_in(&test.name))) {
        let task = fix(cause, None);
        return format!(
            "You are at {milestone}. For its tests alone, run {its_command}.\nNext: {task}"
        );
    }
    // A milestone's tests also fail while its code is not begun.
    let may_be_unwritten = !milestone.is_last() && !cause.failure().unwritten;
    let first = if may_be_unwritten { "write that milestone's code. If you have, " } else { "" };
    format!("You are at {milestone}.\nNext: {first}{}", fix(cause, Some(its_command)))
}

/// It ends with the command to `rerun`, which is by default for the first part that shows `cause`.
fn fix(cause: &Cause, rerun: Option<String>) -> String {
    let failure = cause.failure();
    let task = match quoted_lines(failure).first() {
        Some((place, _)) if failure.unwritten => format!("write the code at {place}"),
        _ if failure.unwritten => "write the missing code".into(),
        Some((place, _)) => format!("fix {}, starting from {place}", failure.rule),
        None => format!("fix {}", failure.rule),
    };
    match cause.part.zip(rerun.or(cause.first_seen.map(test))) {
        Some((part, rerun)) => format!("{task} (see {}), and run {rerun}.", part.page()),
        None => format!("{task}, and run the tests again."),
    }
}

fn test(part: &Part) -> String {
    command(&[part.name.to_lowercase()])
}

fn command(filters: &[String]) -> String {
    format!("`{} test {}`", own_name(), filters.join(" "))
}

fn after_a_pass(tests: &[&TestInfo], all: &[TestInfo], seed: u64) -> String {
    let raftlab = own_name();
    let last =
        tests.iter().filter_map(|it| Part::named(&it.part)).max_by_key(|&it| position(Some(it)));
    let is_left_out =
        |part: &&Part| all.iter().any(|it| it.part == part.name && !tests.contains(&it));
    let mut from_last = labs::parts().skip(position(last));
    match from_last.find(|&part| is_left_out(&part) && (Some(part) == last || !part.is_optional()))
    {
        Some(part) if Some(part) == last => format!("run the whole part, with {}.", test(part)),
        Some(part) => format!(
            "read {}, and begin with its first milestone. To be sure of what you have, try more \
             seeds first: `{raftlab} stress {}`.",
            part.page(),
            last.map_or(String::new(), |it| it.name.to_lowercase())
        ),
        None => format!(
            "that was only seed {seed}, so try more with `{raftlab} stress`, and then hand in with \
             `{raftlab} submit`."
        ),
    }
}
