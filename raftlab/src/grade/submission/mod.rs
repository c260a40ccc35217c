//! Finds the students' code in what they handed in.

mod archive;
mod crates;
mod file;
mod folder;
mod limits;
mod manifest;
mod name;
#[cfg(test)]
mod tests;
mod text;
mod tree;

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use anyhow::{Context, Result};

use crate::handout::Files;
use limits::Limits;
pub use name::name_of;
use tree::Tree;

/// For each crate asked for: its `src` folder, or a message for the student that names the cause.
pub type Submission = BTreeMap<String, Result<Files, String>>;

/// Why nothing of a submission can be used.
enum Trouble {
    Student(String),
    Grader(io::Error),
}

impl From<io::Error> for Trouble {
    fn from(error: io::Error) -> Self {
        Trouble::Grader(error)
    }
}

/// Reads a folder or an archive wholly in memory, and never writes.
///
/// An error is the grader's own trouble, such as a missing or unreadable path.
/// Anything that is the student's doing is in the [`Submission`].
pub fn read(path: &Path, crates: &[&str], allowed_dependencies: &[&str]) -> Result<Submission> {
    read_within(path, crates, allowed_dependencies, Limits::DEFAULT)
}

fn read_within(
    path: &Path,
    names: &[&str],
    allowed: &[&str],
    limits: Limits,
) -> Result<Submission> {
    match load(path, limits) {
        Ok(tree) => Ok(crates::extract(&tree, &name_of(path), names, allowed)),
        Err(Trouble::Student(message)) => {
            Ok(names.iter().map(|name| (name.to_string(), Err(message.clone()))).collect())
        }
        Err(Trouble::Grader(error)) => {
            Err(error).with_context(|| format!("cannot read {}", path.display()))
        }
    }
}

fn load(path: &Path, limits: Limits) -> Result<Tree, Trouble> {
    // The grader chose this path, so it alone may be a link.
    let path = fs::canonicalize(path)?;
    let tree =
        if path.is_dir() { folder::load(&path, limits)? } else { archive::load(&path, limits)? };
    tree.check_shape()?;
    Ok(tree)
}
