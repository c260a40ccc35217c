//! The entries of a submission, checked in the same way whatever they came in.

use std::collections::BTreeMap;
use std::io::{self, Read};

use super::Trouble;
use super::limits::{Limits, NAME_BYTES, PATH_BYTES, size};
use super::text::{decode_path, quote};

#[derive(PartialEq)]
pub enum Entry {
    Folder,
    /// A file that cannot be source or a manifest, or is still to be read.
    Unread,
    File(Vec<u8>),
    Oversized,
    Link,
    Special,
}

pub struct Tree {
    /// By path from the root, with `/` between the parts.
    pub entries: BTreeMap<String, Entry>,
    limits: Limits,
    seen: usize,
    kept_bytes: u64,
}

impl Tree {
    pub fn new(limits: Limits) -> Self {
        Self { entries: BTreeMap::new(), limits, seen: 0, kept_bytes: 0 }
    }

    /// Counts an entry, and gives its clean path unless it is to be skipped.
    pub fn admit(&mut self, raw_path: &[u8]) -> Result<Option<String>, Trouble> {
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
        if self.entries.len() == self.limits.listed_entries {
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

/// Whether a file could turn out to be source or a manifest.
pub fn is_worth_reading(path: &str) -> bool {
    let (folder, name) = split(path);
    name == "Cargo.toml" || name.ends_with(".rs") || folder.split('/').any(|part| part == "src")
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
        ".git" | "__MACOSX" | "node_modules" | ".DS_Store" | "Thumbs.db" | "desktop.ini" => true,
        // Below a `src` it is a module, unless that `src` only wraps a workspace.
        "target" => {
            at < first_src
                || matches!(
                    parts[at + 1..],
                    ["debug" | "release", "deps" | "build" | "incremental" | ".fingerprint", ..]
                )
        }
        name => name.starts_with("._"),
    })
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
