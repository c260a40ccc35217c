//! Warnings that cannot flood the log. Raft ignores failed calls, so nothing else reports them.

use std::fmt;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::system::lock;

const INTERVAL: Duration = Duration::from_secs(5);

/// What to do about a message that a peer cannot take.
pub(super) const UPGRADE: &str = "upgrade it, as its release cannot take a message in pieces";

/// One kind of warning. Each kind has its own, so that a common one cannot hide a rare one.
#[derive(Default)]
pub(super) struct Warning(Mutex<History>);

#[derive(Default)]
struct History {
    logged_at: Option<Instant>,
    skipped: u64,
}

impl Warning {
    pub fn log(&self, message: fmt::Arguments<'_>) {
        let mut history = lock(&self.0);
        if history.logged_at.is_some_and(|at| at.elapsed() < INTERVAL) {
            history.skipped += 1;
            return;
        }
        let skipped = history.skipped;
        *history = History { logged_at: Some(Instant::now()), skipped: 0 };
        drop(history);
        match skipped {
            0 => log::warn!("{message}"),
            _ => log::warn!("{message} (and {skipped} similar since the last warning)"),
        }
    }
}
