//! Puts the lines that a solution logs among the events of its run.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

use labrt::Node;
use log::{LevelFilter, Log, Metadata, Record};
use parking_lot::Mutex;

use crate::sharded::node_named;
use crate::{EventKind, Lab};

const MAX_LINE: usize = 2_000;

static LISTENER: Mutex<Option<Lab>> = Mutex::new(None);
static IS_LISTENING: AtomicBool = AtomicBool::new(false);

/// Turns every level on, for every run. A log call then evaluates its arguments whether or not
/// anyone listens, so a replay takes the same steps as the run that it repeats.
pub(crate) fn install() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| {
        if log::set_logger(&Logger).is_ok() {
            log::set_max_level(LevelFilter::Trace);
        }
    });
}

/// Records log lines until it is dropped.
pub(crate) struct Listening;

pub(crate) fn listen(lab: &Lab) -> Listening {
    *LISTENER.lock() = Some(lab.clone());
    IS_LISTENING.store(true, Ordering::Relaxed);
    Listening
}

impl Drop for Listening {
    fn drop(&mut self) {
        IS_LISTENING.store(false, Ordering::Relaxed);
        *LISTENER.lock() = None;
    }
}

struct Logger;

impl Log for Logger {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &Record<'_>) {
        let listener = IS_LISTENING.load(Ordering::Relaxed).then(|| LISTENER.lock().clone());
        if let Some(lab) = listener.flatten() {
            lab.authority().without_preemption(|| record_line(&lab, record));
        }
    }

    fn flush(&self) {}
}

fn record_line(lab: &Lab, record: &Record<'_>) -> Option<()> {
    let (cohort, node) = match Node::current() {
        Some(threads) if threads.has_crashed() => return None,
        Some(threads) => match node_named(threads.name()) {
            Some((cohort, node)) => (cohort, Some(node)),
            // The copies and stand-ins that the harness runs on the side have other names.
            None => threads.name().starts_with('c').then_some((None, None))?,
        },
        None => (None, None),
    };
    let mut line = record.args().to_string();
    if line.len() > MAX_LINE {
        line.truncate(line.floor_char_boundary(MAX_LINE));
        line.push('…');
    }
    lab.recorder().record_log(cohort, EventKind::Log { node, level: record.level(), line });
    Some(())
}
