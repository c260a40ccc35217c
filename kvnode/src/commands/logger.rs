//! Sends the `log` macros to stderr.

use std::io::{self, Write};
use std::sync::OnceLock;
use std::time::Instant;

use log::{LevelFilter, Log, Metadata, Record};

struct Logger {
    began: Instant,
}

/// Shows warnings and errors, and one more level for each step of `verbosity`.
pub fn install(verbosity: u8) {
    static LOGGER: OnceLock<Logger> = OnceLock::new();
    if log::set_logger(LOGGER.get_or_init(|| Logger { began: Instant::now() })).is_ok() {
        log::set_max_level(match verbosity {
            0 => LevelFilter::Warn,
            1 => LevelFilter::Info,
            2 => LevelFilter::Debug,
            _ => LevelFilter::Trace,
        });
    }
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= log::max_level()
    }

    fn log(&self, record: &Record<'_>) {
        let (seconds, level) = (self.began.elapsed().as_secs_f64(), record.level());
        let line = format!("{seconds:9.3} {level:5} {}: {}\n", record.target(), record.args());
        // A closed stderr is no reason to stop a node.
        let _ = io::stderr().write_all(line.as_bytes());
    }

    fn flush(&self) {}
}
