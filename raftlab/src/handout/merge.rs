//! Merges two changes to one file, line by line. Git does the work.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use labtrace::normalise;

use super::checksums::Checksums;

/// Holds raftlab's version of each file that the course has changed, under its checksum. Git's
/// history lacks it once an update has merged the file.
pub const ORIGINALS: &str = "framework/originals";

/// The file at `path` as raftlab wrote it, if the handout in `dir` or its history has that.
pub fn original(dir: &Path, path: &str, written: &Checksums) -> Option<Vec<u8>> {
    let is_it = |bytes: &Vec<u8>| written.knows(path, bytes);
    let kept = fs::read_dir(dir.join(ORIGINALS)).into_iter().flatten().flatten();
    kept.filter_map(|entry| fs::read(entry.path()).ok()).find(is_it).or_else(|| {
        let commits = git(dir, &["log", "--all", "--format=%H", "--", path])?;
        let at = |commit| git(dir, &["cat-file", "blob", &format!("{commit}:./{path}")]);
        str::from_utf8(&commits).ok()?.lines().filter_map(at).find(is_it)
    })
}

/// `original` with the changes that made it `mine` and those that made it `new`.
/// `None` if they overlap, or if git is not there.
pub fn merged(mine: &[u8], original: &[u8], new: &[u8]) -> Option<Vec<u8>> {
    let scratch = tempfile::tempdir().ok()?;
    for (name, bytes) in [("mine", mine), ("original", original), ("new", new)] {
        fs::write(scratch.path().join(name), normalise(bytes)).ok()?;
    }
    git(scratch.path(), &["merge-file", "--stdout", "mine", "original", "new"])
}

fn git(dir: &Path, arguments: &[&str]) -> Option<Vec<u8>> {
    let mut git = Command::new("git");
    let output = git.args(arguments).current_dir(dir).stderr(Stdio::null()).output().ok()?;
    output.status.success().then_some(output.stdout)
}
