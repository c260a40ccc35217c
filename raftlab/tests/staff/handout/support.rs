use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::{Command, Output};

use walkdir::WalkDir;

/// The text of files, by their paths from some folder.
pub type Tree = BTreeMap<String, String>;

pub fn run(dir: &Path, options: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_raftlab"));
    command.arg("handout").arg(dir).args(options).output().unwrap()
}

pub fn handout(lab: &str) -> Tree {
    let dir = tempfile::tempdir().unwrap();
    let output = run(dir.path(), &["--lab", lab]);
    assert!(output.status.success(), "{output:?}");
    read_tree(dir.path())
}

pub fn read_tree(dir: &Path) -> Tree {
    let entries = WalkDir::new(dir).into_iter().map(Result::unwrap);
    entries
        .filter(|entry| entry.file_type().is_file())
        .map(|file| {
            let path = file.path().strip_prefix(dir).unwrap().to_str().unwrap().to_owned();
            (path, String::from_utf8_lossy(&fs::read(file.path()).unwrap()).into_owned())
        })
        .collect()
}
