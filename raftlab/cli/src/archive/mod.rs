//! Writes a zip all at once, over nothing but an earlier one of its kind.

mod zip;

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

use crate::marking::Files;

/// A path that a zip may be written to.
pub struct Destination<'a> {
    path: &'a Path,
    /// The zip's comment, by which a later run knows it.
    signature: &'a str,
    kind: &'a str,
}

impl<'a> Destination<'a> {
    /// Checks that `path` is free or holds a zip with `signature`, and that its folder takes files.
    /// Errors call the zip `kind`.
    pub fn claim(path: &'a Path, signature: &'a str, kind: &'a str) -> Result<Self> {
        let is_zip = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("zip"));
        ensure!(is_zip, "{} does not end in .zip", path.display());
        let destination = Self { path, signature, kind };
        destination.holds_earlier_zip()?;
        destination.draft()?;
        Ok(destination)
    }

    /// Puts a zip of `files` there. A failure leaves what was there before.
    pub fn write(self, files: &Files, scripts: &[&str]) -> Result<()> {
        let draft = self.draft()?;
        self.pack(files, scripts, draft.as_file()).with_context(|| self.cannot_write())?;
        let placed = if self.holds_earlier_zip()? {
            draft.persist(self.path)
        } else {
            draft.persist_noclobber(self.path)
        };
        placed.map(drop).map_err(|failure| failure.error).with_context(|| self.cannot_write())
    }

    /// False if nothing is there, and an error if something else is.
    fn holds_earlier_zip(&self) -> Result<bool> {
        let found = match fs::symlink_metadata(self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(false),
            found => found.with_context(|| self.cannot_write())?,
        };
        ensure!(
            found.is_file() && self.is_signed(),
            "{} exists and is not {} from raftlab; name another file",
            self.path.display(),
            self.kind
        );
        Ok(true)
    }

    /// A file on the same disk that only its owner can read, as it may hold a course's secrets.
    fn draft(&self) -> Result<NamedTempFile> {
        let folder = self.path.parent().filter(|folder| !folder.as_os_str().is_empty());
        NamedTempFile::new_in(folder.unwrap_or(Path::new("."))).with_context(|| self.cannot_write())
    }

    fn cannot_write(&self) -> String {
        format!("cannot write {}", self.path.display())
    }

    fn is_signed(&self) -> bool {
        fs::read(self.path).is_ok_and(|bytes| zip::has_comment(&bytes, self.signature))
    }

    fn pack(&self, files: &Files, scripts: &[&str], mut file: &File) -> Result<()> {
        file.write_all(&zip::pack(files, scripts, self.signature)?)?;
        Ok(file.sync_all()?)
    }
}
