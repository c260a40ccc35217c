//! The next data file, while it is written.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::error::{Context, FileError};
use super::format::{self, FILE_HEADER_SIZE, Kind};
use crate::Bytes;

/// A large file is written and freed in steps, as a sync of another may have to wait for all of one.
const SYNC_STEP: usize = 4 << 20;
const FREE_STEP: u64 = 16 << 20;

/// [`File::sync_data`], unless a test makes it fail or wait.
pub type SyncFile = fn(&File) -> io::Result<()>;

/// A file that holds a snapshot, and is whole once it has a state too.
pub struct Draft {
    pub file: File,
    pub path: PathBuf,
    pub size: usize,
    sync: SyncFile,
}

impl Draft {
    pub fn begin(path: &Path, snapshot: &[u8], sync: SyncFile) -> Result<Self, FileError> {
        let file = File::create(path).context("create", path)?;
        let mut draft = Self { file, path: path.into(), size: 0, sync };
        let (header, padding) = format::wrapping(FILE_HEADER_SIZE, Kind::Snapshot, snapshot);
        draft.write(&[&format::file_header(), &header[..]].concat())?;
        for step in snapshot.chunks(SYNC_STEP) {
            draft.write(step)?;
            if step.len() == SYNC_STEP {
                draft.sync()?;
            }
        }
        draft.write(padding).map(|()| draft)
    }

    pub fn finish(&mut self, state: &[u8]) -> Result<(), FileError> {
        let (header, padding) = format::wrapping(self.size, Kind::State, state);
        [&header, state, padding].into_iter().try_for_each(|bytes| self.write(bytes))?;
        self.sync()
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), FileError> {
        self.size += bytes.len();
        self.file.write_all(bytes).context("write", &self.path)
    }

    fn sync(&self) -> Result<(), FileError> {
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

/// A draft that is begun ahead of its save, while other writes go on.
pub struct Prepared {
    path: PathBuf,
    /// Held for as long as the file at `path` is being written or renamed.
    draft: Mutex<Option<(Bytes, Draft)>>,
}

impl Prepared {
    pub fn at(path: PathBuf) -> Self {
        // What a crash has left. If it cannot be removed, it will be overwritten.
        let _ = fs::remove_file(&path);
        Self { path, draft: Mutex::default() }
    }

    /// A failure is left for the save to meet again, and to report.
    pub fn prepare(&self, snapshot: &Bytes) {
        let mut slot = self.draft.lock().unwrap_or_else(PoisonError::into_inner);
        *slot = None;
        match Draft::begin(&self.path, snapshot, File::sync_data) {
            Ok(draft) => *slot = Some((snapshot.clone(), draft)),
            Err(_) => drop(fs::remove_file(&self.path)),
        }
    }

    /// Gives `save` the draft of these very bytes, if there is one. It never waits for another.
    pub fn with<T>(&self, snapshot: &Bytes, save: impl FnOnce(Option<Draft>) -> T) -> T {
        let Ok(mut slot) = self.draft.try_lock() else { return save(None) };
        let ours = slot.take_if(|(prepared, _)| std::ptr::eq::<[u8]>(&**prepared, &**snapshot));
        save(ours.map(|(_, draft)| draft))
    }
}
