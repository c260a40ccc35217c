//! The last line of `test`.

use labtrace::TestInfo;
use labtrace::labs::{self, Part};

use crate::causes::{Cause, position, quoted_lines};
use crate::milestones::Milestone;
use crate::process;
use crate::terminal::own_name;

/// What to do after a run of `tests`, which are some of `all`, whose `first` cause is given.
pub(super) fn what_to_do_next(
    first: Option<&Cause>,
    milestone: Option<Milestone>,
    tests: &[&TestInfo],
    all: &[TestInfo],
    seed: u64,
) -> String {
    let raftlab = own_name();
    let test = |part: &Part| format!("`{raftlab} test {}`", part.name.to_lowercase());
    let its_tests = |milestone: &Milestone| format!("`{raftlab} {}`", milestone.arguments());
    if let Some(cause) = first {
        let failure = cause.failure();
        let task = match quoted_lines(failure).first() {
            Some((place, _)) if failure.unwritten => format!("write the code at {place}"),
            _ if failure.unwritten => "write the missing code".into(),
            Some((place, _)) => format!("fix {}, starting from {place}", failure.rule),
            None => format!("fix {}", failure.rule),
        };
        // A milestone's tests also fail while its code is not begun.
        let may_be_unwritten = milestone.as_ref().is_some_and(|it| !it.is_last());
        let task = match may_be_unwritten && !failure.unwritten {
            true => format!("write that milestone's code. If you have, {task}"),
            false => task,
        };
        return match (cause.part.zip(cause.first_seen), milestone) {
            (Some((part, _)), Some(milestone)) => {
                format!("{task} (see {}), and run {}.", part.page(), its_tests(&milestone))
            }
            (Some((part, seen)), None) => {
                format!("{task} (see {}), and run {}.", part.page(), test(seen))
            }
            (None, _) => format!("{task}, and run the tests again."),
        };
    }
    if process::is_interrupted() {
        return "run the tests again, as not all of them were run.".into();
    }
    if let Some(milestone) = milestone {
        return format!("go on to {milestone}, and run {}.", its_tests(&milestone));
    }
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
