//! Finds the students' code in what they handed in.

mod archive;
mod choice;
mod crates;
mod file;
mod folder;
mod limits;
mod manifest;
mod name;
mod origin;
#[cfg(test)]
pub mod tests;
mod text;
mod tree;
mod zip;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Context, Result};
use labcli::course::Origin;

use self::limits::{NESTING, SizeLimits};
pub use self::name::{is_archive, name_of, safe_name};
use self::tree::{Tree, is_clutter};
pub use self::zip::Members;
use crate::handout::Files;

/// For each crate asked for: its `src` folder, or a message for the student that names the cause.
/// With a service comes the crate that services share, if there is one.
pub type Crates = BTreeMap<String, Result<Files, String>>;

/// What came of reading a submission.
#[derive(Debug, Default)]
pub struct Reading {
    pub crates: Crates,
    /// Those of the crates that were not found or could not be read, unlike one that breaks a rule.
    pub unread: BTreeSet<String>,
    pub guesses: Vec<String>,
    /// The handout that it was written in, if it shows that.
    pub origin: Option<Origin>,
}

/// What one student has handed in.
pub enum Source {
    /// A folder or an archive.
    Whole(PathBuf),
    /// Files and folders of a download, by the names that they have within the submission.
    Parts(BTreeMap<String, Place>),
}

/// Where a file or a folder is.
#[derive(Clone)]
pub enum Place {
    Disk(PathBuf),
    Zip(Members),
}

impl Reading {
    /// A submission of which no crate can be read.
    pub fn failed(crates: &[&str], why: &str) -> Self {
        let names = || crates.iter().map(|name| name.to_string());
        let crates = names().map(|name| (name, Err(why.into()))).collect();
        Self { crates, unread: names().collect(), ..Self::default() }
    }
}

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

/// Reads a submission into memory. Only an archive within an archive goes to a temporary file.
///
/// An error is the grader's own trouble, such as a missing or unreadable path.
/// Anything that is the student's doing is in the [`Reading`].
pub fn read(source: &Source, crates: &[&str], allowed_dependencies: &[&str]) -> Result<Reading> {
    read_within(source, crates, allowed_dependencies, SizeLimits::DEFAULT)
}

fn read_within(
    source: &Source,
    names: &[&str],
    allowed: &[&str],
    limits: SizeLimits,
) -> Result<Reading> {
    let (root_name, shown) = match source {
        Source::Whole(path) => (name_of(path), path.as_path()),
        Source::Parts(_) => (String::new(), Path::new("the download")),
    };
    let search = || {
        let mut tree = load(source, limits)?;
        // An archive that lies beside the crates is a backup, and is left alone.
        for _ in 0..NESTING {
            if crates::has_all(&tree, &root_name, names) {
                break;
            }
            archive::open_nested(&mut tree)?;
        }
        tree.check_shape()?;
        Ok(Reading {
            origin: origin::of(&tree),
            ..crates::extract(&tree, &root_name, names, allowed)
        })
    };
    match search() {
        Ok(reading) => Ok(reading),
        Err(Trouble::Student(message)) => Ok(Reading::failed(names, &message)),
        Err(Trouble::Grader(error)) => {
            Err(error).with_context(|| format!("cannot read {}", shown.display()))
        }
    }
}

fn load(source: &Source, limits: SizeLimits) -> Result<Tree, Trouble> {
    let mut tree = Tree::new(limits);
    match source {
        // The staff chose this path, so it alone may be a link.
        Source::Whole(path) => match fs::canonicalize(path)? {
            path if !path.is_dir() => archive::load(&mut tree, &path, "")?,
            path if let Some(only) = folder::load(&mut tree, &path, "")?
                && archive::may_be_one(&only)? =>
            {
                tree = Tree::new(limits);
                archive::load(&mut tree, &only, "")?;
            }
            _ => {}
        },
        Source::Parts(parts) => {
            for (name, place) in parts {
                match place {
                    Place::Disk(path) => drop(folder::load(&mut tree, path, name)?),
                    Place::Zip(members) => members.load(&mut tree, name)?,
                }
            }
        }
    }
    Ok(tree)
}

impl Place {
    /// Gives `read` the contents of the file that is here.
    pub fn with_file<T>(&self, read: impl FnOnce(&mut dyn io::Read) -> Result<T>) -> Result<T> {
        match self {
            Place::Disk(path) => read(&mut fs::File::open(path)?),
            Place::Zip(members) => members.with_file(read),
        }
    }

    /// What is in this folder, by name. A file holds nothing.
    pub fn children(&self) -> io::Result<Vec<(String, Place)>> {
        let mut children = match self {
            Place::Disk(path) if path.is_dir() => folder::children(path)?,
            Place::Disk(_) => Vec::new(),
            Place::Zip(members) => members.children(),
        };
        children.retain(|(name, _)| !is_clutter(name));
        Ok(children)
    }

    pub fn is_folder(&self) -> bool {
        match self {
            Place::Disk(path) => path.is_dir(),
            Place::Zip(members) => members.is_folder(),
        }
    }
}
