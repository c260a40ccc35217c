//! `raftlab test --watch`: the same again after each save.

use std::path::PathBuf;
use std::process::ExitCode;
use std::thread::sleep;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use walkdir::DirEntry;

use crate::cargo::NotBuilt;
use crate::own_files::own_files;
use crate::process::{self, Interrupted};
use crate::terminal::{NOTICE, show};

/// A student's files are few, so looking costs less than a crate for each system's notifications.
const LOOK_INTERVAL: Duration = Duration::from_millis(100);

/// Does `work` now and whenever a file in `places` changes, until Ctrl-C.
pub(super) fn repeat(places: &[PathBuf], work: impl Fn() -> Result<ExitCode>) -> Result<ExitCode> {
    process::catch_interrupts()?;
    while !process::is_interrupted() {
        // First, so that a save during the work counts.
        let before = file_stamps(places);
        match work() {
            Err(error) if error.is::<Interrupted>() => break,
            Err(error) if error.is::<NotBuilt>() => _ = crate::conclude(Err(error)),
            result => _ = result?,
        }
        show(format_args!("\n{NOTICE}Waiting for a change. Ctrl-C ends this.{NOTICE:#}"));
        while file_stamps(places) == before && !process::is_interrupted() {
            sleep(LOOK_INTERVAL);
        }
        // An editor may save several files, or one in several steps.
        sleep(LOOK_INTERVAL);
    }
    Ok(ExitCode::from(130))
}

/// Each file's time and length.
pub(super) fn file_stamps(places: &[PathBuf]) -> Vec<(PathBuf, SystemTime, u64)> {
    let describe = |entry: DirEntry| {
        let file = entry.metadata().ok()?;
        Some((entry.into_path(), file.modified().ok()?, file.len()))
    };
    places.iter().flat_map(|place| own_files(place)).flatten().filter_map(describe).collect()
}
