//! Checks that a seed repeats, and says where and why if it does not.

use anyhow::Result;
use labtrace::Event;

use crate::process::{Job, Outcome, Program, Runner, Worker};
use crate::terminal::harmless;

const GLOBAL_STATE: &str = "\
A second run in the same process went another way, so something outlives a run. Look for a \
`static`, a `OnceLock`, a `LazyLock` or a file, such as a counter that hands out ids. Keep state in \
your structs, and take ids from labrt::rand.";

const OUTSIDE_INPUT: &str = "\
A run in another process went another way, so something comes from outside the simulator. Look for \
addresses used as values or for ordering, the process id, files, and threads, clocks or random \
numbers that are not labrt's.";

const LOGGING: &str = "\
The run goes another way when its log lines are formatted. Look for a `Display` or `Debug` that \
changes something or waits for a lock.";

/// Runs `job` again, both in `worker`, which gave `first`, and in a new process.
pub(super) fn look_for(
    program: &Program,
    mut worker: Worker,
    job: Job<'_>,
    first: &Outcome,
) -> Result<Option<String>> {
    if first.is_spent {
        return Ok(None);
    }
    let differs = |other: &Outcome| other.run.digest != first.run.digest;
    let (untraced, mut fresh) = (Job { trace: None, ..job }, Runner::new(program, 1));
    let (second, cause) = if differs(&fresh.run(untraced)?) {
        match fresh.run(job)? {
            second if differs(&second) => (second, OUTSIDE_INPUT),
            _ => return Ok(Some(LOGGING.into())),
        }
    } else if differs(&worker.run(untraced)?) {
        let mut used = Runner::new(program, 2);
        used.run(untraced)?;
        (used.run(job)?, GLOBAL_STATE)
    } else {
        return Ok(None);
    };
    Ok(Some(format!("{}\n{cause}", first_difference(first, &second))))
}

/// The first event at which two traced runs differ.
fn first_difference(first: &Outcome, second: &Outcome) -> String {
    if let Some(death) = second.death() {
        return format!("Another run of it did not finish. {death}");
    }
    let (ours, theirs) = (numbered(first), numbered(second));
    // A very long run has lost its start, perhaps more of it than the other.
    let start = [&ours, &theirs].map(|events| events.first().and_then(|event| event.number));
    let start = start.into_iter().max().flatten();
    let [ours, theirs] = [&ours, &theirs]
        .map(|events| &events[events.partition_point(|event| event.number < start)..]);
    let shared = ours.iter().zip(theirs).take_while(|(a, b)| a.hash == b.hash).count();
    let [one, other] = [ours, theirs].map(|events| {
        events
            .get(shared)
            .map_or("(the run has ended)".into(), |event| harmless(&event.to_string()))
    });
    if shared == ours.len().max(theirs.len()) && first.run.searched.is_some() {
        return "Two searches differ in an earlier plan than the one that is shown.".into();
    }
    let number = start.unwrap_or(0) + shared as u64;
    if one == other {
        format!("Two runs first differ at event {number}, which carries other bytes:\n{one}")
    } else {
        format!("Two runs first differ at event {number}:\n  one:   {one}\n  other: {other}")
    }
}

fn numbered(outcome: &Outcome) -> Vec<&Event> {
    let events = outcome.trace.iter().flat_map(|trace| &trace.events);
    events.filter(|event| !event.is_log()).collect()
}
