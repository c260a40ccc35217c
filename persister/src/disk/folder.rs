//! The files in a data folder: locking them, and replacing the data file atomically.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::path::{self, Path, PathBuf};

use super::error::{Context, FileError, OpenError};

const DATA: &str = "persister.data";
/// The next data file, until it is complete. It is never read.
const NEXT_DATA: &str = "persister.new";
/// The same, if it is begun ahead of its save.
const STAGING: &str = "persister.ahead";
/// Empty until the first data file is durable, which tells a new folder from one that lost it.
const LOCK: &str = "persister.lock";
const USED_MARK: &[u8] = b"This folder has held persister.data.\n";

/// A data folder, locked until this is dropped.
pub struct Folder {
    path: PathBuf,
    data_path: PathBuf,
    lock: File,
    was_used: bool,
}

impl Folder {
    pub fn lock(path: &Path) -> Result<Self, OpenError> {
        // The process may change its working directory later.
        let path = path::absolute(path).context("find the folder", path)?;
        fs::create_dir_all(&path).context("create the folder", &path)?;
        let lock_path = path.join(LOCK);
        let lock =
            File::options().read(true).write(true).create(true).truncate(false).open(&lock_path);
        let lock = lock.context("open", &lock_path)?;
        check_locked(lock.try_lock(), &lock_path)?;
        let was_used = lock.metadata().context("read", &lock_path)?.len() > 0;
        Ok(Self { data_path: path.join(DATA), path, lock, was_used })
    }

    pub fn data_path(&self) -> &Path {
        &self.data_path
    }

    /// The data file's bytes, or `None` if there never was one.
    pub fn read_data(&self) -> Result<Option<Vec<u8>>, OpenError> {
        match fs::read(&self.data_path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound && self.was_used => {
                Err(OpenError::Missing { path: self.data_path.clone() })
            }
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            read => Ok(Some(read.context("read", &self.data_path)?)),
        }
    }

    pub fn next_path(&self) -> PathBuf {
        self.path.join(NEXT_DATA)
    }

    pub fn staging_path(&self) -> PathBuf {
        self.path.join(STAGING)
    }

    /// A crash leaves the old data file or `next`, which must be durable.
    pub fn replace_data(&self, next: &Path) -> Result<(), FileError> {
        fs::rename(next, &self.data_path).context("replace", &self.data_path)?;
        sync_folder(&self.path).context("sync", &self.path)
    }

    /// Ends the first creation, once the data file is in place.
    pub fn mark_as_used(&self) -> Result<(), FileError> {
        if self.was_used {
            return Ok(());
        }
        // Any parent may be new: made just now, by the caller, or by a start that crashed.
        for parent in self.path.ancestors().skip(1) {
            match sync_folder(parent) {
                Err(cause) if is_beyond_our_reach(&cause) => {}
                synced => synced.context("sync", parent)?,
            }
        }
        let marked = (&self.lock).write_all(USED_MARK).and_then(|()| self.lock.sync_data());
        marked.context("write", &self.path.join(LOCK))
    }
}

impl Drop for Folder {
    /// Closing is not enough while a child process that is being started shares the file.
    fn drop(&mut self) {
        let _ = self.lock.unlock();
    }
}

/// The data file's path in `folder`.
pub fn data_path(folder: &Path) -> PathBuf {
    folder.join(DATA)
}

/// The data file's bytes, read with no write to the folder, whose disk may be full or read-only.
pub fn read_unused(folder: &Path) -> Result<Vec<u8>, OpenError> {
    let (lock_path, data_path) = (folder.join(LOCK), data_path(folder));
    let lock = match File::open(&lock_path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => None,
        opened => Some(opened.context("open", &lock_path)?),
    };
    lock.iter().try_for_each(|lock| check_locked(lock.try_lock_shared(), &lock_path))?;
    let bytes = fs::read(&data_path);
    // As in `Folder::drop`.
    lock.iter().for_each(|lock| drop(lock.unlock()));
    Ok(bytes.context("read", &data_path)?)
}

fn check_locked(attempt: Result<(), TryLockError>, path: &Path) -> Result<(), OpenError> {
    match attempt {
        Ok(()) => Ok(()),
        Err(TryLockError::WouldBlock) => Err(OpenError::Locked { path: path.into() }),
        Err(TryLockError::Error(cause)) => Ok(Err(cause).context("lock", path)?),
    }
}

/// Makes the names in a folder durable. Only Unix lets a folder be opened like a file.
fn sync_folder(path: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(path)?.sync_all() } else { Ok(()) }
}

/// Whether a parent belongs to someone else or to a read-only file system, and so is not new.
fn is_beyond_our_reach(cause: &io::Error) -> bool {
    use ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem};
    matches!(cause.kind(), PermissionDenied | ReadOnlyFilesystem | InvalidInput)
}
