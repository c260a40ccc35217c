//! What a submission is called.

use std::path::Path;

const MAX_BYTES: usize = 200;

/// The name for a submission's folder of results: its file name without an archive's ending.
pub fn name_of(path: &Path) -> String {
    let resolved = if path.file_name().is_none() { path.canonicalize().ok() } else { None };
    let file_name = resolved.as_deref().unwrap_or(path).file_name().unwrap_or_default();
    let file_name = file_name.to_string_lossy();
    safe_name(archive_stem(&file_name).unwrap_or(&file_name))
}

/// `text`, made safe as one part of a path.
pub fn safe_name(text: &str) -> String {
    let mut name = text.replace(|c: char| c.is_control() || matches!(c, '/' | '\\'), "_");
    name.truncate(name.floor_char_boundary(MAX_BYTES));
    if matches!(name.as_str(), "" | "." | "..") { "submission".into() } else { name }
}

/// `name` without its ending, if that is an archive's.
pub fn archive_stem(name: &str) -> Option<&str> {
    [".zip", ".tar.gz", ".tgz"].into_iter().find_map(|ending| without(name, ending))
}

/// Canvas renames a second `lab.tar.gz` to `lab.tar-1.gz`.
pub fn is_archive(name: &str) -> bool {
    [".zip", ".gz", ".tgz", ".tar"].iter().any(|ending| without(name, ending).is_some())
}

pub fn is_unsupported_archive(name: &str) -> bool {
    [".7z", ".rar", ".xz", ".bz2", ".zst"].iter().any(|ending| without(name, ending).is_some())
}

fn without<'a>(name: &'a str, ending: &str) -> Option<&'a str> {
    let (stem, rest) = name.split_at_checked(name.len().checked_sub(ending.len())?)?;
    rest.eq_ignore_ascii_case(ending).then_some(stem)
}
