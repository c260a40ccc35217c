//! Draws the timelines of a submission's failures, within a limit on their size.

use std::collections::BTreeSet;
use std::num::NonZero;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use labcli::process::{self, Died, Outcome, Program};
use labcli::timeline::{self, Timeline};
use labtrace::{Run, Task};

use super::marks::{Item, Loss, Marks};
use super::store::Draft;

/// Keeps a page to a few megabytes, as a class may have thousands. A replay has all the events.
const EVENTS: usize = 20_000;
/// For one submission. With secret seeds, the students' copies take as much again.
const MOST_BYTES: usize = 20_000_000;

/// Leaves the timelines in `draft`, and notes them in `marks`.
pub fn draw<'a>(
    marks: &mut Marks,
    draft: &Draft,
    jobs: NonZero<usize>,
    program_for: impl Fn(&Item) -> Option<&'a Program> + Sync,
) -> Result<()> {
    let (used, mut drawn) = (AtomicUsize::new(0), Vec::new());
    let draw_one = |loss: Loss<'_>| -> Result<Option<(String, usize, Run)>> {
        let has_room = used.load(Ordering::Relaxed) < MOST_BYTES;
        let Some(program) = program_for(loss.item).filter(|_| has_room) else { return Ok(None) };
        let mut outcome = Outcome::from(loss.run.clone());
        match timeline::add_trace(&mut outcome, program, &Task::Test, EVENTS) {
            // The first run decides the mark, and its evidence still makes a timeline.
            Err(error) if error.is::<Died>() => {}
            traced => traced?,
        }
        let (timeline, name) = (Timeline::of(&loss.item.test, &outcome), loss.file_name());
        let page = timeline.to_page()?;
        if used.fetch_add(page.len(), Ordering::Relaxed) + page.len() > MOST_BYTES {
            return Ok(None);
        }
        timeline::write(&draft.timeline(&name), &page)?;
        if marks.has_secret_seeds {
            timeline.without_seed().write_page(&draft.timeline_without_seed(&name))?;
        }
        Ok(Some((name, loss.nth, outcome.run)))
    };
    process::in_parallel(jobs, chosen(marks).into_iter(), || draw_one, |it| drawn.extend(it))?;

    for (name, nth, readable) in drawn {
        marks.timelines.insert(name);
        // Only a traced run puts the solution's own commands into words.
        let mark = marks.tests.iter_mut().find(|mark| mark.item.test.name == readable.test);
        if let Some(run) = mark.and_then(|mark| mark.findings.loss_mut(nth)) {
            *run = readable;
        }
    }
    Ok(())
}

/// Each cause as students and staff are shown it. By tests, every failed test comes after those.
fn chosen(marks: &Marks) -> Vec<Loss<'_>> {
    let mut losses = Vec::new();
    for cause in marks.score().causes {
        losses.push(marks.example_of(&cause, Item::secrecy));
        losses.push(marks.example_of(&cause, |item| item.is_hidden));
        losses.push(marks.example_of(&cause, |_| ()));
    }
    losses.extend(marks.losses().filter(|it| marks.costs.is_none() && it.run.failure().is_some()));
    let mut names = BTreeSet::new();
    losses.retain(|loss| names.insert(loss.file_name()));
    losses
}
