//! Has cargo build the test program.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail};
use serde::Deserialize;

const NO_CARGO: &str = "cannot run cargo; install Rust from https://rustup.rs";

/// The cargo that started this process, or else the one on the path.
pub fn command() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

/// The root of the workspace that holds the current folder.
pub(crate) fn workspace_root() -> Result<PathBuf> {
    let arguments = ["locate-project", "--workspace", "--message-format=plain"];
    let found = command().args(arguments).output().context(NO_CARGO)?;
    if !found.status.success() {
        let reason = String::from_utf8_lossy(&found.stderr);
        bail!("run this inside the lab's folder. Cargo says:\n{}", reason.trim_end());
    }
    let manifest = String::from_utf8(found.stdout).context("the lab's path is not UTF-8")?;
    Ok(Path::new(manifest.trim_end_matches('\n')).with_file_name(""))
}

/// Builds the `lab` test target as `cargo test` would, with cargo's messages on standard error.
pub(crate) fn build_tests(root: &Path, release: bool) -> Result<PathBuf> {
    let built = command()
        .args(["test", "--no-run", "--test", "lab", "--message-format=json-render-diagnostics"])
        .args(release.then_some("--release"))
        .current_dir(root)
        .stderr(Stdio::inherit())
        .output()
        .context(NO_CARGO)?;
    if !built.status.success() {
        bail!("the tests did not build; cargo's message is above");
    }
    executable("lab", &built.stdout).context("cargo built no test target named `lab`")
}

/// Finds the program of the target `name` among cargo's JSON messages.
pub fn executable(name: &str, messages: &[u8]) -> Option<PathBuf> {
    #[derive(Deserialize)]
    struct Artifact {
        target: Target,
        executable: PathBuf,
    }
    #[derive(Deserialize)]
    struct Target {
        name: String,
    }
    let lines = messages.split(|&byte| byte == b'\n');
    let mut artifacts = lines.filter_map(|line| serde_json::from_slice::<Artifact>(line).ok());
    artifacts.find(|artifact| artifact.target.name == name).map(|artifact| artifact.executable)
}
