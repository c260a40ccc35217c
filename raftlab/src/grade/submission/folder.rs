//! Submissions that are folders.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use walkdir::WalkDir;

use super::name::is_archive;
use super::text::decode_path;
use super::tree::{Entry, Tree, is_worth_reading};
use super::{Place, Trouble, file};

pub fn children(folder: &Path) -> io::Result<Vec<(String, Place)>> {
    let child = |entry: fs::DirEntry| {
        (decode_path(entry.file_name().as_bytes()), Place::Disk(entry.path()))
    };
    let mut children =
        fs::read_dir(folder)?.map(|it| it.map(child)).collect::<io::Result<Vec<_>>>()?;
    children.sort_by(|(one, _), (other, _)| one.cmp(other));
    Ok(children)
}

/// Adds the folder or file `root` under the name `within`. Gives its file, if it has just one.
pub fn load(tree: &mut Tree, root: &Path, within: &str) -> Result<Option<PathBuf>, Trouble> {
    let mut files = Vec::new();
    let mut walk = WalkDir::new(root).follow_root_links(false).sort_by_file_name().into_iter();
    while let Some(found) = walk.next() {
        let found = found.map_err(io::Error::from)?;
        let kind = found.file_type();
        let relative = found.path().strip_prefix(root).map_err(io::Error::other)?;
        let Some(path) = tree.admit(within, relative.as_os_str().as_bytes())? else {
            if kind.is_dir() && found.depth() > 0 {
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
        } else if is_archive(&path) {
            Entry::Archive(found.path().into())
        } else {
            Entry::Unread
        };
        tree.insert(path, entry)?;
        if kind.is_file() {
            files.push(found.into_path());
        }
    }
    Ok(files.pop().filter(|_| files.is_empty()))
}
