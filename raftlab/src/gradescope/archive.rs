//! Writes the zip all at once, over nothing but an earlier autograder.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;
use zip::write::SimpleFileOptions;
use zip::{ZipArchive, ZipWriter};

use super::contents::SCRIPTS;
use crate::handout::Files;

/// The zip's comment, by which a later run knows it.
const SIGNATURE: &str = "An autograder written by raftlab";

/// A path that an autograder may be written to.
pub struct Destination<'a> {
    path: &'a Path,
}

impl<'a> Destination<'a> {
    /// Checks that `path` is free or holds an earlier autograder, and that its folder takes files.
    pub fn claim(path: &'a Path) -> Result<Self> {
        let is_zip = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("zip"));
        ensure!(is_zip, "{} does not end in .zip, as Gradescope requires", path.display());
        let destination = Self { path };
        destination.holds_earlier_autograder()?;
        destination.draft()?;
        Ok(destination)
    }

    /// Puts a zip of `files` there. A failure leaves what was there before.
    pub fn write(self, files: &Files) -> Result<()> {
        let draft = self.draft()?;
        pack(files, draft.as_file()).with_context(|| self.cannot_write())?;
        let placed = if self.holds_earlier_autograder()? {
            draft.persist(self.path)
        } else {
            draft.persist_noclobber(self.path)
        };
        placed.map(drop).map_err(|failure| failure.error).with_context(|| self.cannot_write())
    }

    /// False if nothing is there, and an error if something else is.
    fn holds_earlier_autograder(&self) -> Result<bool> {
        let found = match fs::symlink_metadata(self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(false),
            found => found.with_context(|| self.cannot_write())?,
        };
        ensure!(
            found.is_file() && is_signed(self.path),
            "{} exists and is not an autograder from raftlab; name another file",
            self.path.display()
        );
        Ok(true)
    }

    /// A file on the same disk that only its owner can read, as it will hold the course's secrets.
    fn draft(&self) -> Result<NamedTempFile> {
        let folder = self.path.parent().filter(|folder| !folder.as_os_str().is_empty());
        NamedTempFile::new_in(folder.unwrap_or(Path::new("."))).with_context(|| self.cannot_write())
    }

    fn cannot_write(&self) -> String {
        format!("cannot write {}", self.path.display())
    }
}

fn is_signed(path: &Path) -> bool {
    let zip = File::open(path).ok().and_then(|file| ZipArchive::new(file).ok());
    zip.is_some_and(|zip| zip.comment() == SIGNATURE.as_bytes())
}

fn pack(files: &Files, file: &File) -> Result<()> {
    let mut zip = ZipWriter::new(file);
    zip.set_comment(SIGNATURE)?;
    for (path, bytes) in files {
        let is_script = SCRIPTS.iter().any(|(name, _)| name == path);
        let mode = if is_script { 0o755 } else { 0o644 };
        zip.start_file(path, SimpleFileOptions::default().unix_permissions(mode))?;
        zip.write_all(bytes)?;
    }
    zip.finish()?;
    Ok(file.sync_all()?)
}
