//! The entries of a submission, checked in the same way whatever they came in.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::PathBuf;

use labcli::course::Origin;
use tempfile::{NamedTempFile, TempPath};

use super::Trouble;
use super::limits::{NAME_BYTES, PATH_BYTES, SizeLimits, size};
use super::name::is_archive;
use super::text::{decode_path, quote};

#[derive(PartialEq)]
pub enum Entry {
    Folder,
    /// A file that cannot be source or a manifest.
    Unread,
    File(Vec<u8>),
    /// An archive that has not been opened, and where it is on the disk.
    Archive(PathBuf),
    /// An archive that could not be opened, and why.
    Unopened(String),
    Oversized,
    Link,
    Special,
}

pub struct Tree {
    /// By path from the root, with `/` between the parts. An opened archive is a folder.
    pub entries: BTreeMap<String, Entry>,
    pub limits: SizeLimits,
    pub seen: usize,
    pub unpacked_bytes: u64,
    kept_bytes: u64,
    /// How many entries have been read, or may be.
    kept_entries: usize,
    copied_bytes: u64,
    /// The archives that were within archives. They are deleted with the tree.
    copies: Vec<TempPath>,
}

impl Tree {
    pub fn new(limits: SizeLimits) -> Self {
        let (entries, seen, unpacked_bytes, copied_bytes, copies) = Default::default();
        let (kept_bytes, kept_entries) = (0, 0);
        Self {
            entries,
            limits,
            seen,
            unpacked_bytes,
            kept_bytes,
            kept_entries,
            copied_bytes,
            copies,
        }
    }

    /// Counts an entry of `folder`, and gives its clean path unless it is to be skipped.
    pub fn admit(&mut self, folder: &str, raw_path: &[u8]) -> Result<Option<String>, Trouble> {
        self.seen += 1;
        if self.seen > self.limits.entries {
            return Err(too_many(self.limits.entries));
        }
        let path = decode_path(raw_path);
        let parts: Vec<_> = path.split('/').filter(|part| !matches!(*part, "" | ".")).collect();
        let has_drive = matches!(path.as_bytes(), [b'A'..=b'Z' | b'a'..=b'z', b':', b'/', ..]);
        if path.starts_with('/') || has_drive || parts.contains(&"..") {
            return Err(bad_path(&path, "is absolute or has `..` in it"));
        }
        let parts: Vec<_> = folder.split_terminator('/').chain(parts).collect();
        if parts.is_empty() || is_skipped(&parts) {
            return Ok(None);
        }
        if path.len() > PATH_BYTES || parts.iter().any(|part| part.len() > NAME_BYTES) {
            return Err(bad_path(&path, "is too long"));
        }
        if path.contains('\0') {
            return Err(bad_path(&path, "has a NUL character in it"));
        }
        Ok(Some(parts.join("/")))
    }

    /// Takes as much as may be needed of the file `path` in an archive, opening it only if so.
    pub fn unpack<R: Read>(
        &mut self,
        path: &str,
        open: impl FnOnce() -> Result<R, Trouble>,
    ) -> Result<io::Result<Entry>, Trouble> {
        if is_worth_reading(path) {
            return Ok(self.read_file(open()?));
        } else if !is_archive(path) {
            return Ok(Ok(Entry::Unread));
        }
        let room = self.limits.archive_bytes.saturating_sub(self.copied_bytes);
        let mut copy = NamedTempFile::new()?;
        let length = match io::copy(&mut open()?.take(room + 1), &mut copy) {
            Err(error) if error.raw_os_error().is_some() => return Err(error.into()),
            Err(damage) => return Ok(Err(damage)),
            Ok(length) => length,
        };
        self.copied_bytes += length;
        if length > room {
            let limit = size(self.limits.archive_bytes);
            return Ok(Ok(Entry::Unopened(format!("The archives are too large: over {limit}."))));
        }
        Ok(Ok(Entry::Archive(self.copies.push_mut(copy.into_temp_path()).to_path_buf())))
    }

    /// Reads a file up to the limit, whatever size its header claims.
    pub fn read_file(&mut self, reader: impl Read) -> io::Result<Entry> {
        let mut bytes = Vec::new();
        let length = reader.take(self.limits.file_bytes + 1).read_to_end(&mut bytes)? as u64;
        self.kept_bytes += length;
        Ok(if length > self.limits.file_bytes { Entry::Oversized } else { Entry::File(bytes) })
    }

    pub fn insert(&mut self, path: String, entry: Entry) -> Result<(), Trouble> {
        if self.kept_bytes > self.limits.kept_bytes {
            return Err(Trouble::Student(format!(
                "The submission's source files are too large: over {} in all.",
                size(self.limits.kept_bytes)
            )));
        }
        if let Some(earlier) = self.entries.get(&path) {
            return match (earlier, entry) {
                (Entry::Folder, Entry::Folder) => Ok(()),
                (Entry::Folder, _) | (_, Entry::Folder) => Err(file_and_folder(&path)),
                _ => Err(bad_path(&path, "appears twice")),
            };
        }
        self.kept_entries += usize::from(!matches!(entry, Entry::Folder | Entry::Unread));
        if self.kept_entries > self.limits.listed_entries {
            return Err(too_many(self.limits.listed_entries));
        }
        self.entries.insert(path, entry);
        Ok(())
    }

    /// Archives need not list folders, so this clash shows only at the end.
    pub fn check_shape(&self) -> Result<(), Trouble> {
        for (path, entry) in &self.entries {
            if !matches!(entry, Entry::Folder | Entry::Link) && self.under(path).next().is_some() {
                return Err(file_and_folder(path));
            }
        }
        Ok(())
    }

    /// Everything in `folder`, by path from there.
    pub fn under(&self, folder: &str) -> impl Iterator<Item = (&str, &Entry)> {
        let prefix = join(folder, "");
        self.entries
            .range(prefix.clone()..)
            .map_while(move |(path, entry)| Some((path.strip_prefix(&prefix)?, entry)))
    }

    /// The contents of a file that marking depends on.
    pub fn contents(&self, path: &str) -> Result<&[u8], String> {
        let fault = match self.entries.get(path) {
            Some(Entry::File(bytes)) => return Ok(bytes),
            Some(Entry::Link) => "is a link, and links are not followed".into(),
            Some(Entry::Oversized) => {
                format!("is too large: over {}", size(self.limits.file_bytes))
            }
            Some(_) => "is not an ordinary file".into(),
            None => "is missing".into(),
        };
        Err(format!("{} {fault}.", quote(path)))
    }
}

/// Whether a file could turn out to be source, a manifest, or the record of a handout.
pub fn is_worth_reading(path: &str) -> bool {
    let (folder, name) = split(path);
    ["Cargo.toml", Origin::FILE].contains(&name)
        || name.ends_with(".rs")
        || folder.split('/').any(|part| part == "src")
}

pub fn join(folder: &str, name: &str) -> String {
    if folder.is_empty() { name.into() } else { format!("{folder}/{name}") }
}

/// The folder and the last name of a path.
pub fn split(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

fn is_skipped(parts: &[&str]) -> bool {
    let first_src = parts.iter().position(|part| *part == "src").unwrap_or(parts.len());
    parts.iter().enumerate().any(|(at, part)| match *part {
        // Below a `src` it is a module, unless that `src` only wraps a workspace.
        "target" => {
            at < first_src
                || matches!(
                    parts[at + 1..],
                    ["debug" | "release", "deps" | "build" | "incremental" | ".fingerprint", ..]
                )
        }
        name => is_clutter(name),
    })
}

pub fn is_clutter(name: &str) -> bool {
    name.starts_with("._")
        || [".git", ".venv", "site-packages", "node_modules"].contains(&name)
        || ["__MACOSX", ".DS_Store", "Thumbs.db", "desktop.ini"].contains(&name)
}

fn bad_path(path: &str, fault: &str) -> Trouble {
    Trouble::Student(format!("The submission was not read: the path {} {fault}.", quote(path)))
}

fn file_and_folder(path: &str) -> Trouble {
    bad_path(path, "is both a file and a folder")
}

pub fn too_many(limit: usize) -> Trouble {
    Trouble::Student(format!("The submission has too many files and folders: over {limit}."))
}
