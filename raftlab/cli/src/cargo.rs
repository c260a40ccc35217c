//! Has cargo build the test program.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fmt, fs};

use anyhow::{Context, Result, anyhow, bail, ensure};
use labtrace::labs;
use serde::Deserialize;

use crate::marking::RUST;
use crate::terminal::warn;

const NO_CARGO: &str = "cannot run cargo; install Rust from https://rustup.rs";

/// Something that cargo has built.
#[derive(Deserialize)]
pub struct Artifact {
    target: Target,
    filenames: Vec<PathBuf>,
    executable: Option<PathBuf>,
}

#[derive(Deserialize)]
struct Target {
    name: String,
    src_path: PathBuf,
}

/// The error of a build that the student can fix.
#[derive(Debug)]
pub(crate) struct NotBuilt;

impl fmt::Display for NotBuilt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the tests did not build; the reason is above")
    }
}

impl std::error::Error for NotBuilt {}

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
    Ok(Path::new(manifest.trim_end_matches(['\r', '\n'])).with_file_name(""))
}

/// Builds the `lab` test target as `cargo test` would, with cargo's messages on standard error.
/// Returns its program, and all that was built for it.
pub(crate) fn build_tests(root: &Path, release: bool) -> Result<(PathBuf, Vec<Artifact>)> {
    build_tests_with(root, release, &[])
}

/// The same program, in which the student's crates are not optimised and have their variables.
pub(crate) fn build_for_a_debugger(root: &Path) -> Result<PathBuf> {
    let crates = labs::crates().into_iter().filter(|name| root.join(name).is_dir());
    let settings = crates.flat_map(|name| {
        ["opt-level=0", "debug=true"].map(|it| format!("--config=profile.dev.package.{name}.{it}"))
    });
    Ok(build_tests_with(root, false, &Vec::from_iter(settings))?.0)
}

fn build_tests_with(
    root: &Path,
    release: bool,
    options: &[String],
) -> Result<(PathBuf, Vec<Artifact>)> {
    warn_of_another_rust(root);
    build_program(build_command(root, release).args(options), |name| name == "lab")
}

/// Like [`build_tests`], for a checkout's program that runs the tests on other designs.
pub(crate) fn build_designs(root: &Path, release: bool) -> Result<(PathBuf, Vec<Artifact>)> {
    const ALIAS: &str = "build-designs";
    let aliases = fs::read_to_string(root.join(".cargo/config.toml")).unwrap_or_default();
    ensure!(
        aliases.contains(ALIAS),
        "a handout has no other designs; run this in a checkout of raftlab"
    );
    let mut cargo = command();
    cargo.arg(ALIAS).args(release.then_some("--release")).current_dir(root);
    build_program(&mut cargo, |_| true)
}

/// Runs `cargo`, and finds the program whose name `is_wanted`.
fn build_program(
    cargo: &mut Command,
    is_wanted: fn(&str) -> bool,
) -> Result<(PathBuf, Vec<Artifact>)> {
    let built = cargo
        .arg("--message-format=json-render-diagnostics")
        .stderr(Stdio::inherit())
        .output()
        .context(NO_CARGO)?;
    ensure!(built.status.success(), NotBuilt);
    let artifacts = artifacts(&built.stdout);
    let mut named = artifacts.iter().filter(|artifact| is_wanted(&artifact.target.name));
    let program = named.find_map(|artifact| artifact.executable.clone());
    Ok((program.context("cargo built no test program")?, artifacts))
}

/// Why [`build_tests`] fails, for a reader who does not see the terminal. It leaves out warnings.
pub(crate) fn build_errors(root: &Path, release: bool) -> Result<String> {
    let options = ["--message-format=json", "--quiet", "--color=never"];
    let built = build_command(root, release).args(options).output().context(NO_CARGO)?;
    let error_in = |line: &[u8]| {
        let line: serde_json::Value = serde_json::from_slice(line).ok()?;
        let message = line.get("message").filter(|message| message["level"] == "error")?;
        message["rendered"].as_str().map(String::from)
    };
    let errors: String = built.stdout.split(|&byte| byte == b'\n').filter_map(error_in).collect();
    Ok(errors + &String::from_utf8_lossy(&built.stderr))
}

fn build_command(root: &Path, release: bool) -> Command {
    let mut cargo = command();
    cargo.args(["test", "--no-run", "--test", "lab"]).args(release.then_some("--release"));
    cargo.current_dir(root);
    cargo
}

/// Those among cargo's JSON messages.
pub fn artifacts(messages: &[u8]) -> Vec<Artifact> {
    let lines = messages.split(|&byte| byte == b'\n');
    lines.filter_map(|line| serde_json::from_slice(line).ok()).collect()
}

impl Artifact {
    /// The first file of its crate, if it is `program`.
    pub(crate) fn source_of(&self, program: &Path) -> Option<&Path> {
        (self.executable.as_deref() == Some(program)).then_some(&self.target.src_path)
    }

    /// Its crate's name and its file, if it is a library.
    pub fn library(&self) -> Option<(&str, &Path)> {
        let is_library = |file: &&PathBuf| {
            let extension = file.extension().unwrap_or_default();
            extension == "rlib" || extension == env::consts::DLL_EXTENSION
        };
        Some((&self.target.name, self.filenames.iter().find(is_library)?))
    }
}

/// Where the compiler is that cargo uses in `workspace`.
pub(crate) fn sysroot(workspace: &Path) -> Result<PathBuf> {
    Ok(ask(rustc(workspace), "--print=sysroot")?.into())
}

/// Where the compiler is that marks, and its version. It warns if only another is to be had.
pub fn compiler_for_marking(workspace: &Path) -> Result<(PathBuf, String)> {
    // Under `cargo run`, rustup passes its own choice on, which overrides the workspace's.
    let of_the_workspace = || {
        let mut rustc = rustc(workspace);
        rustc.env_remove("RUSTUP_TOOLCHAIN");
        rustc
    };
    let is_right = |rustc| ask(rustc, "--version").is_ok_and(|it| is_the_rust_that_marks(&it));
    let prefers_it = !is_right(rustc(workspace)) && is_right(of_the_workspace());
    if !prefers_it {
        warn_of_another_rust(workspace);
    }
    let chosen = || if prefers_it { of_the_workspace() } else { rustc(workspace) };
    Ok((ask(chosen(), "--print=sysroot")?.into(), ask(chosen(), "--version")?))
}

/// Warns if cargo would not use the Rust that marks, in `workspace`.
fn warn_of_another_rust(workspace: &Path) {
    let version = ask(rustc(workspace), "--version").unwrap_or_default();
    if let Some(ours) = version.split(' ').nth(1).filter(|_| !is_the_rust_that_marks(&version)) {
        warn(&anyhow!(
            "this is Rust {ours}, but the lab is marked with Rust {RUST}, and what builds with one \
             may not with the other. With rustup, a handout's rust-toolchain.toml picks the right one."
        ));
    }
}

fn is_the_rust_that_marks(version: &str) -> bool {
    version.starts_with(&format!("rustc {RUST}."))
}

fn rustc(workspace: &Path) -> Command {
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or_else(|| "rustc".into()));
    rustc.current_dir(workspace);
    rustc
}

fn ask(mut rustc: Command, question: &str) -> Result<String> {
    let asked = rustc.arg(question).output();
    let asked = asked.context("cannot run rustc; install Rust from https://rustup.rs")?;
    ensure!(asked.status.success(), "rustc fails: {}", String::from_utf8_lossy(&asked.stderr));
    Ok(String::from_utf8(asked.stdout)?.trim_end_matches(['\r', '\n']).into())
}
