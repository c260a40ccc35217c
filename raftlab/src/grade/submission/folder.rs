//! Submissions that are folders.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use walkdir::WalkDir;

use super::limits::Limits;
use super::tree::{Entry, Tree, is_worth_reading};
use super::{Trouble, archive, file, name};

pub fn load(root: &Path, limits: Limits) -> Result<Tree, Trouble> {
    let mut tree = Tree::new(limits);
    let mut files = Vec::new();
    let mut walk = WalkDir::new(root).min_depth(1).sort_by_file_name().into_iter();
    while let Some(found) = walk.next() {
        let found = found.map_err(io::Error::from)?;
        let kind = found.file_type();
        let relative = found.path().strip_prefix(root).map_err(io::Error::other)?;
        let Some(path) = tree.admit(relative.as_os_str().as_bytes())? else {
            if kind.is_dir() {
                walk.skip_current_dir();
            }
            continue;
        };
        let entry = if kind.is_dir() {
            Entry::Folder
        } else if kind.is_symlink() {
            Entry::Link
        } else if !kind.is_file() {
            Entry::Special
        } else if is_worth_reading(&path) {
            tree.read_file(file::open(found.path())?)?
        } else {
            Entry::Unread
        };
        tree.insert(path, entry)?;
        if kind.is_file() {
            files.push(found.into_path());
        }
    }
    if let [only] = &files[..]
        && (name::archive_stem(&only.to_string_lossy()).is_some() || archive::is_archive(only)?)
    {
        return archive::load(only, limits);
    }
    Ok(tree)
}
