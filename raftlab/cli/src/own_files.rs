//! Lists a folder without the files that editors leave in it. `raftlab/build.rs` uses this too.

use std::path::Path;

use walkdir::{DirEntry, WalkDir};

/// The files at or under `place` that a person wrote, in order of name.
pub(crate) fn own_files(place: &Path) -> impl Iterator<Item = walkdir::Result<DirEntry>> + use<> {
    let walk = WalkDir::new(place).follow_links(true).sort_by_file_name().into_iter();
    let wanted = walk.filter_entry(|entry| entry.depth() == 0 || !is_left_by_a_tool(entry.path()));
    wanted.filter(|found| match found {
        Ok(entry) => entry.file_type().is_file(),
        // An editor's lock may be a link that leads nowhere.
        Err(error) => !error.path().is_some_and(is_left_by_a_tool),
    })
}

/// Whether an editor, a merge or a file manager made this file.
fn is_left_by_a_tool(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with(['.', '#']) || name.ends_with('~') || name.ends_with(".orig")
}
