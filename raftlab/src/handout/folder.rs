//! Puts files on the disk, without ever touching one that was there.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::Files;

/// Writes `files` into `dir`, which must be empty or absent. A failure leaves it empty.
pub fn fill(dir: &Path, files: &Files) -> Result<()> {
    // First, as a path like `absent/..` leads somewhere only once its parts exist.
    match fs::create_dir_all(dir) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => {
            bail!("{} is not a folder; name a new or empty one", dir.display())
        }
        result => result.with_context(|| format!("cannot create {}", dir.display()))?,
    }
    let mut entries =
        fs::read_dir(dir).with_context(|| format!("cannot read {}", dir.display()))?;
    if entries.next().is_some() {
        bail!("{} is not empty; name a new or empty folder", dir.display());
    }

    for (done, (path, bytes)) in files.iter().enumerate() {
        let path = dir.join(path);
        if let Err(error) = write_new(&path, bytes) {
            // A file that appeared meanwhile is someone else's.
            let ours = done + usize::from(error.kind() != ErrorKind::AlreadyExists);
            take_back(dir, files.keys().take(ours).map(Path::new));
            return Err(error).with_context(|| format!("cannot write {}", path.display()));
        }
    }
    Ok(())
}

fn write_new(path: &Path, bytes: &[u8]) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    File::create_new(path)?.write_all(bytes)
}

/// Removes half a handout, which would make the next attempt refuse the folder.
fn take_back<'a>(dir: &Path, written: impl Iterator<Item = &'a Path>) {
    let paths: BTreeSet<_> = written.flat_map(Path::ancestors).collect();
    for path in paths.into_iter().rev().filter(|path| !path.as_os_str().is_empty()) {
        let path = dir.join(path);
        let _ = fs::remove_file(&path).or_else(|_| fs::remove_dir(&path));
    }
}
