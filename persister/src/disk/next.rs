//! The next data file, while it is written.

use std::fs::{self, File};
use std::io::{self, Write};
use std::mem;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::error::{Context, FileError};
use super::format::{self, Kind};

/// A large file is written and freed in steps, as a sync of another may have to wait for all of one.
const SYNC_STEP: usize = 4 << 20;
const FREE_STEP: u64 = 16 << 20;

/// [`File::sync_data`], unless a test makes it fail or wait.
pub type SyncFile = fn(&File) -> io::Result<()>;

/// A data file that has yet to get its name.
pub struct NextFile {
    pub file: File,
    pub path: PathBuf,
    pub size: usize,
    unsynced: usize,
    has_state: bool,
    sync: SyncFile,
}

impl NextFile {
    pub fn begin(path: &Path, snapshot: &[u8], sync: SyncFile) -> Result<Self, FileError> {
        let file = File::create(path).context("create", path)?;
        let mut next =
            Self { file, path: path.into(), size: 0, unsynced: 0, has_state: false, sync };
        next.write(&format::file_header())?;
        next.add_record(Kind::Snapshot, snapshot).map(|()| next)
    }

    pub fn add_state(&mut self, more: &[u8]) -> Result<(), FileError> {
        let is_first = !mem::replace(&mut self.has_state, true);
        self.add_record(if is_first { Kind::State } else { Kind::Append }, more)
    }

    /// Adds the rest of the state, and makes the file durable.
    pub fn finish(&mut self, rest: &[u8]) -> Result<(), FileError> {
        self.add_state(rest)?;
        self.sync()
    }

    fn add_record(&mut self, kind: Kind, payload: &[u8]) -> Result<(), FileError> {
        let (header, padding) = format::wrapping(self.size, kind, payload);
        [&header, payload, padding].into_iter().try_for_each(|bytes| self.write(bytes))
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), FileError> {
        for step in bytes.chunks(SYNC_STEP) {
            self.file.write_all(step).context("write", &self.path)?;
            self.size += step.len();
            self.unsynced += step.len();
            if self.unsynced >= SYNC_STEP {
                self.sync()?;
            }
        }
        Ok(())
    }

    fn sync(&mut self) -> Result<(), FileError> {
        self.unsynced = 0;
        (self.sync)(&self.file).context("sync", &self.path)
    }
}

/// Gives back the space of a file that has lost its name. An error leaves the rest to its closing.
pub fn free(file: &File) -> io::Result<()> {
    let metadata = file.metadata()?;
    // Somebody's backup may be a link to it.
    let has_name = cfg_select! {
        unix => std::os::unix::fs::MetadataExt::nlink(&metadata) > 0,
        _ => true,
    };
    let mut size = metadata.len();
    while !has_name && size > FREE_STEP {
        size -= FREE_STEP;
        file.set_len(size)?;
        file.sync_data()?;
    }
    Ok(())
}

/// Where one next file at a time can be written while other writes go on.
pub struct StagingFile {
    path: PathBuf,
    is_taken: AtomicBool,
}

/// Removes the staging file when it is dropped, unless that has become the data file.
pub struct StagingGuard(Arc<StagingFile>);

impl StagingFile {
    pub fn at(path: PathBuf) -> Self {
        // What a crash has left. If it cannot be removed, it will be overwritten.
        let _ = fs::remove_file(&path);
        Self { path, is_taken: false.into() }
    }

    /// `None` if the file is in use or cannot be written. The save then writes everything itself,
    /// and reports any error.
    pub fn begin(self: &Arc<Self>, snapshot: &[u8]) -> Option<(NextFile, StagingGuard)> {
        let guard =
            (!self.is_taken.swap(true, Ordering::SeqCst)).then(|| StagingGuard(self.clone()))?;
        Some((NextFile::begin(&self.path, snapshot, File::sync_data).ok()?, guard))
    }
}

impl Drop for StagingGuard {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0.path);
        self.0.is_taken.store(false, Ordering::SeqCst);
    }
}
