//! A class in a scratch folder.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;
use walkdir::WalkDir;

use crate::common::{build_folders, repository};

/// One short test on one seed, worth ten points.
pub const ONE_TEST: &str = "seeds = 1\n[tests.initial_election_2a]\npoints = 10\n";

pub fn checkout(path: &str) -> PathBuf {
    repository().join(path)
}

pub fn files_under(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = WalkDir::new(folder).sort_by_file_name().into_iter().map(Result::unwrap);
    entries.filter(|entry| entry.file_type().is_file()).map(|entry| entry.into_path())
}

pub struct Class(TempDir);

impl Class {
    pub fn new(rubric: &str) -> Self {
        let class = Self(TempDir::with_prefix("a class ").unwrap());
        class.write("rubric.toml", rubric);
        class
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    pub fn read(&self, path: &str) -> String {
        fs::read_to_string(self.path(path)).unwrap_or_else(|error| panic!("{path}: {error}"))
    }

    pub fn write(&self, path: &str, text: &str) {
        fs::create_dir_all(self.path(path).parent().unwrap()).unwrap();
        fs::write(self.path(path), text).unwrap();
    }

    pub fn edit(&self, path: &str, old: &str, new: &str) {
        let text = self.read(path);
        assert!(text.contains(old), "no {old:?} in {path}");
        self.write(path, &text.replacen(old, new, 1));
    }

    /// Copies a folder of the checkout.
    pub fn copy(&self, from: &str, to: &str) {
        for file in files_under(&checkout(from)) {
            let name = file.strip_prefix(checkout(from)).unwrap().display();
            self.write(&format!("{to}/{name}"), &fs::read_to_string(&file).unwrap());
        }
    }

    pub fn add_reference(&self, name: &str) {
        for folder in labtrace::labs::crates() {
            self.copy(folder, &format!("{name}/{folder}"));
        }
    }

    pub fn add_skeleton(&self, name: &str) {
        self.copy("raftlab/handout/skeleton", name);
    }

    /// All that `raftlab handout` writes.
    pub fn add_handout(&self, name: &str) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_raftlab"));
        assert!(command.arg("handout").arg(self.path(name)).output().unwrap().status.success());
    }

    /// The skeleton, with `code` as the first thing that a peer does.
    pub fn add_mischief(&self, name: &str, code: &str) {
        self.add_skeleton(name);
        let start = "let RaftSetup {";
        self.edit(&format!("{name}/raft/src/lib.rs"), start, &format!("{{ {code} }};\n{start}"));
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_raftlab"));
        command.envs(build_folders());
        command.current_dir(self.0.path()).arg("grade").args(words.split_whitespace());
        command
    }

    /// Returns all that the command printed.
    #[track_caller]
    pub fn run(&self, status: i32, words: &str) -> String {
        let output = self.command(words).output().unwrap();
        let printed = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_eq!(output.status.code(), Some(status), "{printed}");
        printed
    }

    #[track_caller]
    pub fn grade(&self, words: &str) -> String {
        self.run(0, &format!("--out out --rubric rubric.toml {words}"))
    }

    pub fn results(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(&format!("out/{name}/results.json"))).unwrap()
    }

    /// Checks a score, and that the student is told `reason`.
    #[track_caller]
    pub fn expect(&self, name: &str, score: f64, reason: &str) {
        let results = self.results(name);
        assert_eq!(results["score"], score, "{name}: {results:#}");
        assert!(results.to_string().contains(reason), "{name}: no {reason:?} in {results:#}");
    }
}
