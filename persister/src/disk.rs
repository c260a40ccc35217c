//! Makes writes durable: each adds a record to the data file, or replaces the file.

mod error;
mod folder;
mod format;
mod next;
mod recovery;
#[cfg(all(test, not(loom)))]
mod tests;

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;
use std::{mem, process, thread};

use self::error::Context;
pub use self::error::{FileError, OpenError};
use self::folder::Folder;
use self::format::Kind;
use self::next::SyncFile;
pub use self::next::{NextFile, StagingFile, StagingGuard};
use crate::Bytes;
use crate::contents::{Change, Contents};

/// The superseded bytes to put up with beyond the live ones, so a small file is seldom replaced.
const SLACK: usize = 1 << 20;

/// The file grows in steps of zeros, so that most syncs have no new length to record.
const GROWTH: usize = 64 << 10;

/// Below this size, freeing something is too quick to be worth doing on the side.
const LARGE: usize = 1 << 20;

pub struct Disk {
    file: File,
    /// Where the next record goes, and where the zeros after it end.
    end: usize,
    file_size: usize,
    /// For the next file, when only the state is given.
    snapshot: Bytes,
    sync: SyncFile,
    pub staging: Arc<StagingFile>,
    folder: Folder,
}

impl Disk {
    pub fn open(path: &Path) -> Result<(Self, Contents), OpenError> {
        let folder = Folder::lock(path)?;
        let contents = match folder.read_data()? {
            Some(bytes) => recovery::read(&bytes).map_err(|cause| cause.at(folder.data_path()))?,
            None => Contents::default(),
        };
        // A new file drops a torn write. It also makes durable all that was read, which after a
        // kill or a failed sync may have been in the system's cache alone.
        let (sync, staging) = (File::sync_data, StagingFile::at(folder.staging_path()).into());
        let mut next = NextFile::begin(&folder.next_path(), &contents.snapshot, sync)?;
        next.finish(&contents.state)?;
        folder.replace_data(&next.path)?;
        folder.mark_as_used()?;
        let (NextFile { file, size: end, .. }, snapshot) = (next, contents.snapshot.clone());
        Ok((Self { file, end, file_size: end, snapshot, sync, staging, folder }, contents))
    }

    /// Makes `next`, which holds `snapshot` and the whole state already, the data file.
    pub fn save_draft(&mut self, next: NextFile, snapshot: Bytes) -> Result<(), FileError> {
        self.snapshot = snapshot;
        self.switch_to(next, &[])
    }

    pub fn save(&mut self, change: &Change<'_>) -> Result<(), FileError> {
        match change {
            Change::Append([]) => Ok(()),
            Change::Append(more) => self.add_record(Kind::Append, more),
            Change::State(state) => self.save_state(state),
            Change::Both(new) if new.snapshot == self.snapshot => {
                // Shares the bytes with the contents, and frees the old copy.
                self.snapshot = new.snapshot.clone();
                self.save_state(&new.state)
            }
            Change::Both(new) => {
                self.snapshot = new.snapshot.clone();
                self.replace_file(&new.state)
            }
        }
    }

    /// Replaces the file only once that drops more bytes than it copies.
    fn save_state(&mut self, state: &[u8]) -> Result<(), FileError> {
        let live = state.len() + self.snapshot.len();
        if self.end + state.len() > 2 * live + SLACK {
            self.replace_file(state)
        } else {
            self.add_record(Kind::State, state)
        }
    }

    fn add_record(&mut self, kind: Kind, payload: &[u8]) -> Result<(), FileError> {
        let (header, padding) = format::wrapping(self.end, kind, payload);
        let mut bytes = [&header, payload, padding].concat();
        let end = self.end + bytes.len();
        if end > self.file_size {
            self.file_size = end.next_multiple_of(GROWTH);
            bytes.resize(self.file_size - self.end, 0);
        }
        let path = self.folder.data_path();
        self.file.seek(SeekFrom::Start(self.end as u64)).context("seek in", path)?;
        self.file.write_all(&bytes).context("write", path)?;
        (self.sync)(&self.file).context("sync", path)?;
        self.end = end;
        Ok(())
    }

    fn replace_file(&mut self, state: &[u8]) -> Result<(), FileError> {
        let next = NextFile::begin(&self.folder.next_path(), &self.snapshot, self.sync)?;
        self.switch_to(next, state)
    }

    fn switch_to(&mut self, mut next: NextFile, rest_of_state: &[u8]) -> Result<(), FileError> {
        next.finish(rest_of_state)?;
        self.folder.replace_data(&next.path)?;
        let old = mem::replace(&mut self.file, next.file);
        release(self.file_size, move || drop(next::free(&old)));
        (self.end, self.file_size) = (next.size, next.size);
        Ok(())
    }
}

/// What the folder at `path` holds. Nothing is written.
pub fn read(path: &Path) -> Result<Contents, OpenError> {
    recovery::read(&folder::read_unused(path)?).map_err(|cause| cause.at(&folder::data_path(path)))
}

/// Fails unless the folder at `path` has a data file.
pub fn check_exists(path: &Path) -> Result<(), OpenError> {
    let path = folder::data_path(path);
    let exists = path.try_exists().context("look for", &path)?;
    if exists { Ok(()) } else { Err(OpenError::Missing { path }) }
}

/// Ends the process after a failed write.
///
/// A retry is not safe: after a failed sync, the next may succeed though the bytes are gone. A panic
/// would stop one thread and leave the others serving.
pub fn exit(error: &FileError) -> ! {
    // Not `eprintln!`, which panics if the log is on the same full disk.
    let _ = writeln!(
        io::stderr(),
        "error: {error}\nThe node stops, and this write was not acknowledged. \
         Free some space or repair the disk, then start the node again."
    );
    process::exit(1)
}

/// Has `free` give `size` bytes back to the system, and does not wait if they are many.
pub fn release(size: usize, free: impl FnOnce() + Send + 'static) {
    if size >= LARGE {
        // If it is not run, what it owns is dropped here.
        let _ = thread::Builder::new().spawn(free);
    }
}
