use std::collections::BTreeSet;
use std::fs::{self, File, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Output};

use serde_json::Value;
use tempfile::TempDir;
use walkdir::WalkDir;
use zip::ZipArchive;

use crate::common::{build_folders, repository};

pub const RAFTLAB: &str = env!("CARGO_BIN_EXE_raftlab");
pub const SEED: &str = "4815162342";
pub const RUBRIC: &str = "seeds = 1\n[tests.initial_election_2a]\npoints = 3\n";

/// Runs `raftlab gradescope` in the repository.
pub fn gradescope(zip: &Path, options: &[&str]) -> Output {
    let mut command = Command::new(RAFTLAB);
    command.arg("gradescope").arg(zip).args(options);
    command.current_dir(repository()).envs(build_folders()).output().unwrap()
}

/// The paths of the files under `dir`.
pub fn files_in(dir: &Path) -> BTreeSet<String> {
    let entries = WalkDir::new(dir).into_iter().map(Result::unwrap);
    entries
        .filter(|entry| entry.file_type().is_file())
        .map(|file| file.path().strip_prefix(dir).unwrap().to_str().unwrap().to_owned())
        .collect()
}

/// A folder laid out like Gradescope's `/autograder`.
pub struct Autograder(TempDir);

impl Autograder {
    pub fn new(rubric: &str, options: &[&str]) -> Self {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, rubric).unwrap();
        Self::with(&[options, &["--rubric", file.path().to_str().unwrap()]].concat())
    }

    /// Writes an autograder and unpacks it. The command under test stands in for setup's build.
    pub fn with(options: &[&str]) -> Self {
        let this = Self(tempfile::Builder::new().prefix("auto grader").tempdir().unwrap());
        let output = gradescope(&this.path("lab.zip"), options);
        assert!(output.status.success(), "{output:?}");

        this.zip().extract(this.path("source")).unwrap();
        fs::copy(this.path("source/run_autograder"), this.path("run_autograder")).unwrap();
        fs::create_dir_all(this.path("raftlab/bin")).unwrap();
        symlink(RAFTLAB, this.path("raftlab/bin/raftlab")).unwrap();
        this
    }

    pub fn path(&self, path: &str) -> PathBuf {
        self.0.path().join(path)
    }

    pub fn zip(&self) -> ZipArchive<File> {
        ZipArchive::new(File::open(self.path("lab.zip")).unwrap()).unwrap()
    }

    pub fn write(&self, path: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    /// Puts one of the reference's crates into the submission.
    pub fn submit(&self, name: &str) {
        let folder = repository().join(name);
        for file in files_in(&folder) {
            self.write(&format!("submission/{name}/{file}"), fs::read(folder.join(file)).unwrap());
        }
    }

    /// Puts a script in the place of `raftlab`, which prints its arguments and goes on with `rest`.
    pub fn replace_grader(&self, rest: &str) {
        // A link to the real command at first, which must not be written through.
        fs::remove_file(self.path("raftlab/bin/raftlab")).unwrap();
        let script = format!("#!/bin/sh\necho \"$@\"; echo \"$@\" >&2\n{rest}\n");
        let stand_in = self.write("raftlab/bin/raftlab", script);
        fs::set_permissions(stand_in, Permissions::from_mode(0o755)).unwrap();
    }

    /// Runs `run_autograder`, and returns its results, which must not have the secret.
    pub fn run(&self) -> Value {
        let (status, shown) = self.run_for_staff();
        assert!(status.success(), "{shown}");
        assert_eq!(files_in(&self.path("results")), ["results.json".to_owned()].into());
        let results = fs::read_to_string(self.path("results/results.json")).unwrap();
        assert!(!results.contains(SEED), "{results}");
        serde_json::from_str(&results).unwrap()
    }

    /// The same, for its status and its output.
    pub fn run_for_staff(&self) -> (ExitStatus, String) {
        // Through bash, as another test's child may still hold the fresh copy open for writing.
        let mut command = Command::new("bash");
        command.arg(self.path("run_autograder")).current_dir(self.0.path());
        command.env("AUTOGRADER_ROOT", self.0.path()).envs(build_folders());
        let Output { status, stdout, stderr } = command.output().unwrap();
        let shown = String::from_utf8([stdout, stderr].concat()).unwrap();
        assert!(!shown.contains(SEED), "{shown}");
        (status, shown)
    }
}
