//! The persister on disk, as its users see it.
#![cfg(not(loom))]

mod damage;
mod folders;
mod model;

use std::fs;
use std::path::PathBuf;

use persister::{Bytes, OpenError, Persister};
use tempfile::TempDir;

/// A data folder that is removed when dropped.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn open(&self) -> Result<Persister, OpenError> {
        Persister::open(self.0.path())
    }

    fn file(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn data_path(&self) -> PathBuf {
        self.file("persister.data")
    }

    /// The data file without the zeros that follow its records.
    fn records(&self) -> Vec<u8> {
        let mut bytes = fs::read(self.data_path()).unwrap();
        bytes.truncate(bytes.iter().rposition(|&byte| byte != 0).unwrap() + 1);
        bytes
    }
}

/// The state and the snapshot.
fn contents(persister: &Persister) -> [Bytes; 2] {
    [persister.read_state(), persister.read_snapshot()]
}
