//! What each file of a handout was when raftlab wrote it, so that an update can tell who changed it.

use std::collections::{BTreeMap, BTreeSet};
use std::io::ErrorKind;
use std::path::Path;
use std::{fmt, fs};

use anyhow::{Context, Result, bail, ensure};
use labtrace::{labs, normalise};
use sha2::{Digest, Sha256};

use super::Files;

pub const FILE: &str = "framework/checksums.txt";
const HEADING: &str =
    "# raftlab checksums, version 1. `raftlab handout --update` reads and writes this.";
/// Those of every handout of 8dc3efd and 302da9b, which wrote none. `.ci/promises handout` checks them.
const RELEASED: &str = include_str!("released.txt");

pub struct Checksums {
    by_path: BTreeMap<String, BTreeSet<String>>,
    /// Whether the handout had every one of these paths.
    pub is_exact: bool,
}

/// The student's crate that `path` is in, if any.
pub fn crate_of(path: &str) -> Option<&'static str> {
    labs::crates().into_iter().find(|name| path.split_once('/').is_some_and(|it| it.0 == *name))
}

impl Checksums {
    /// Those of all `files` outside the student's crates.
    pub fn of(files: &Files) -> Self {
        let ours = files.iter().filter(|(path, _)| crate_of(path).is_none());
        let by_path = ours.map(|(path, bytes)| (path.clone(), [checksum(bytes)].into())).collect();
        Self { by_path, is_exact: true }
    }

    /// Those of the handout in `dir`.
    pub fn read(dir: &Path) -> Result<Self> {
        let path = dir.join(FILE);
        match fs::read(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                Ok(Self { is_exact: false, ..Self::parse(RELEASED)? })
            }
            bytes => {
                let read = || Self::parse(str::from_utf8(&normalise(&bytes?))?);
                read().with_context(|| format!("cannot read {}", path.display()))
            }
        }
    }

    fn parse(text: &str) -> Result<Self> {
        let mut lines = (1..).zip(text.lines());
        ensure!(
            lines.next().is_some_and(|(_, line)| line == HEADING),
            "it is damaged, or from a newer raftlab"
        );
        let mut by_path = BTreeMap::<_, BTreeSet<_>>::new();
        for (number, line) in lines {
            // An update removes files by these paths.
            let is_ours = |path: &str| {
                let is_plain = |part: &str| !["", ".", "..", ".git"].contains(&part);
                path.split('/').all(is_plain)
                    && !path.contains([':', '\\'])
                    && crate_of(path).is_none()
            };
            match line.split_once(' ') {
                Some((sum, path)) if sum.len() == 16 && is_ours(path) => {
                    by_path.entry(path.into()).or_default().insert(sum.into());
                }
                _ => bail!("line {number} is not a checksum and a path; restore the file"),
            }
        }
        Ok(Self { by_path, is_exact: true })
    }

    pub fn paths(&self) -> impl Iterator<Item = &str> {
        self.by_path.keys().map(String::as_str)
    }

    pub fn has(&self, path: &str) -> bool {
        self.by_path.contains_key(path)
    }

    /// Whether raftlab wrote `bytes` at `path`.
    pub fn knows(&self, path: &str, bytes: &[u8]) -> bool {
        self.by_path.get(path).is_some_and(|sums| sums.contains(&checksum(bytes)))
    }
}

impl fmt::Display for Checksums {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{HEADING}")?;
        for (path, sums) in &self.by_path {
            sums.iter().try_for_each(|sum| writeln!(f, "{sum} {path}"))?;
        }
        Ok(())
    }
}

/// Git on Windows changes line ends, and that is no change to the file.
pub fn checksum(bytes: &[u8]) -> String {
    Sha256::digest(normalise(bytes))[..8].iter().map(|byte| format!("{byte:02x}")).collect()
}
