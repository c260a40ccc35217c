//! Puts the lines that a solution logs among the events of its run.

use std::cell::RefCell;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

use labrt::Node;
use log::{LevelFilter, Log, Metadata, Record};
use parking_lot::Mutex;

use crate::check::Checker;
use crate::model::node_named;
use crate::trace::EventKind;

const MAX_LINE: usize = 2_000;

/// The target of the lines in which a node describes its own state.
const STATE_TARGET: &str = "state";

/// The run that records every line. Its threads may be any of the process's.
static LISTENER: Mutex<Option<Checker>> = Mutex::new(None);
static IS_LISTENING: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// The simulated run on this OS thread, if it records the nodes' states.
    static STATE_LISTENER: RefCell<Option<Checker>> = const { RefCell::new(None) };
}

/// Has the simulated run that calls this record what its nodes log of their own states.
pub(crate) fn listen_for_states(checker: &Checker) {
    STATE_LISTENER.set(Some(checker.clone()));
}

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

pub(crate) fn listen(checker: &Checker) -> Listening {
    *LISTENER.lock() = Some(checker.clone());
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
        let for_state = || STATE_LISTENER.try_with(|it| it.borrow().clone()).ok().flatten();
        let listener =
            listener.flatten().or_else(|| (record.target() == STATE_TARGET).then(for_state)?);
        if let Some(checker) = listener {
            checker.authority().without_preemption(|| record_line(&checker, record));
        }
    }

    fn flush(&self) {}
}

fn record_line(checker: &Checker, record: &Record<'_>) -> Option<()> {
    let (cluster_id, node) = match Node::current() {
        Some(threads) if threads.has_crashed() => return None,
        Some(threads) => match node_named(threads.name()) {
            Some((cluster_id, node)) => (cluster_id, Some(node)),
            // The copies and played peers that the harness runs on the side have other names.
            None => threads.name().starts_with('c').then_some((None, None))?,
        },
        None => (None, None),
    };
    let mut line = record.args().to_string();
    if line.len() > MAX_LINE {
        line.truncate(line.floor_char_boundary(MAX_LINE));
        line.push('…');
    }
    let (level, is_state) = (record.level(), record.target() == STATE_TARGET);
    checker.recorder().record_log(cluster_id, EventKind::Log { node, level, line, is_state });
    Some(())
}
