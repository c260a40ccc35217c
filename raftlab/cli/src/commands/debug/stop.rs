//! Where in a run the debugger is to stop.

use std::fmt;

use anyhow::{Context, Result, ensure};
use labtrace::{Event, Failure};

use crate::process::Outcome;

pub(super) enum Stop {
    /// At `line` of `file`, when a thread first comes there after the simulator's `step`.
    Before { event: Box<Event>, step: u64, file: String, line: u32 },
    /// Where the run panics or crashes by itself, or where the user interrupts it.
    AtTheEnd { is_a_panic: bool },
}

impl Stop {
    /// Before the event with the number `chosen`, or else before what made the run fail.
    pub fn in_run(outcome: &Outcome, chosen: Option<u64>) -> Result<Self> {
        let events = outcome.trace.as_ref().map_or(&[][..], |trace| &trace.events);
        let mut own = events.iter().filter(|event| event.source.is_some());
        if let Some(number) = chosen {
            let first = events.iter().find_map(|event| event.number).unwrap_or_default();
            ensure!(
                number >= first,
                "this run is so long that only events from {first} on are kept"
            );
            let event = own.find(|event| event.number >= Some(number));
            let last = events.iter().rev().find_map(|event| event.number).unwrap_or_default();
            ensure!(number <= last, "there is no event {number}; the run's last is {last}");
            return Self::before(
                event.with_context(|| {
                    format!("your code causes no event from number {number} on")
                })?,
            );
        }
        let failure = outcome.run.failure().context("this run does not fail")?;
        let is_a_panic = failure.rule == "no-panic" || failure.message.contains("panicked");
        // A run that is spent has crashed, or has a thread that never calls labrt again.
        match culprit(failure, own.collect()).filter(|_| !is_a_panic && !outcome.is_spent) {
            Some(event) => Self::before(event),
            None => Ok(Self::AtTheEnd { is_a_panic }),
        }
    }

    fn before(event: &Event) -> Result<Self> {
        let place = event.source.as_deref().and_then(|source| source.rsplit_once(':'));
        let (file, line) = place.context("the event has no line")?;
        // The name goes into a debugger's script.
        ensure!(!file.contains(['"', '\n', '\r']), "a debugger cannot take the file name {file:?}");
        let step = event.step.context("`debug` needs a newer handout")?;
        let (file, line) = (file.replace('\\', "/"), line.parse()?);
        Ok(Self::Before { event: Box::new(event.clone()), step, file, line })
    }

    pub fn step(&self) -> u64 {
        match self {
            Self::Before { step, .. } => *step,
            Self::AtTheEnd { .. } => u64::MAX,
        }
    }
}

/// The last event of the proof that the solution caused, or else the last that the node at fault did.
fn culprit<'a>(failure: &'a Failure, own: Vec<&'a Event>) -> Option<&'a Event> {
    let is_by_the_node = |event: &&Event| failure.node.is_none_or(|node| event.node == Some(node));
    let proof = failure.events_with_places();
    // The harness asks for a node's state all the time, which changes nothing.
    let actions = || own.iter().copied().filter(|it| it.kind != "state").filter(is_by_the_node);
    let last = (proof.iter().copied().rfind(is_by_the_node))
        .or_else(|| actions().next_back())
        .or(proof.last().or(own.last()).copied())?;
    // An apply only shows what was decided before, and the message says where to look for that.
    let place = failure.places().first().copied().filter(|_| last.kind == "apply");
    let is_there = |it: &&Event| it.source.as_deref() == place && it.number <= last.number;
    actions().rfind(is_there).or(Some(last))
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Before { event, file, line, .. } => write!(
                f,
                "The debugger stops at {file}:{line}, before event {}: {}",
                event.number.unwrap_or_default(),
                event.text
            ),
            Self::AtTheEnd { is_a_panic: true } => {
                f.write_str("The debugger stops at the panic. `bt` shows the calls that led there.")
            }
            Self::AtTheEnd { is_a_panic: false } => f.write_str(
                "No event leads to this failure. The debugger stops if the program crashes. If it \
                 runs on and on, press Ctrl-C to see where it is.",
            ),
        }
    }
}
