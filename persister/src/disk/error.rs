//! What can go wrong with the files.

use std::io;
use std::path::{Path, PathBuf};

use super::format::{Unreadable, VERSION};

/// Only for `kvnode`: why [`Persister::open`](crate::Persister::open) refused. Starting empty is
/// never the way out: the node would break the promises that it made before.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    /// The storage is already open, in this process or another.
    #[error("{path} is locked: another node is using this folder")]
    #[non_exhaustive]
    Locked {
        /// The lock file.
        path: PathBuf,
    },
    /// The folder once had a data file, and has none now.
    #[error("{path} is missing, though a node has used this folder")]
    #[non_exhaustive]
    Missing {
        /// The data file.
        path: PathBuf,
    },
    /// The data file is in a format that this build does not know.
    #[error("{path} has format version {version}; this build reads version {VERSION}")]
    #[non_exhaustive]
    UnknownVersion {
        /// The data file.
        path: PathBuf,
        /// The version that it declares.
        version: u32,
    },
    /// The data file has changed in a way that no crash explains.
    #[error("{path} is damaged at byte {offset}: {fault}; the file was left as it is")]
    #[non_exhaustive]
    Damaged {
        /// The data file.
        path: PathBuf,
        /// Where the damaged header or record starts.
        offset: u64,
        /// What is wrong there, in words.
        fault: &'static str,
    },
    /// The operating system refused a step.
    #[error("cannot {action} {path}: {cause}")]
    #[non_exhaustive]
    Io {
        /// The step, in words.
        action: &'static str,
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

/// A step that the operating system refused.
#[derive(Debug, thiserror::Error)]
#[error("cannot {action} {path}: {cause}")]
pub struct FileError {
    action: &'static str,
    path: PathBuf,
    cause: io::Error,
}

impl From<FileError> for OpenError {
    fn from(FileError { action, path, cause }: FileError) -> Self {
        Self::Io { action, path, cause }
    }
}

pub trait Context<T> {
    fn context(self, action: &'static str, path: &Path) -> Result<T, FileError>;
}

impl<T> Context<T> for io::Result<T> {
    fn context(self, action: &'static str, path: &Path) -> Result<T, FileError> {
        self.map_err(|cause| FileError { action, path: path.into(), cause })
    }
}

impl Unreadable {
    pub fn at(self, path: &Path) -> OpenError {
        let path = path.into();
        match self {
            Self::UnknownVersion(version) => OpenError::UnknownVersion { path, version },
            Self::Damaged { offset, fault } => {
                OpenError::Damaged { path, offset: offset as u64, fault }
            }
        }
    }
}
