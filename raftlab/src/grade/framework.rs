//! The lab's own crates, compiled once and kept in a cache.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, io};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use tempfile::TempDir;
use walkdir::WalkDir;

use super::fingerprint;
use crate::handout::{self, Files, Lab};

/// The compiled framework, in a scratch folder of this process's own.
pub struct Framework {
    /// Changes when any test or any code under the tests does.
    pub fingerprint: String,
    pub sysroot: PathBuf,
    /// The libraries by crate name. All are in [`Self::library_folder`].
    libraries: BTreeMap<String, PathBuf>,
    scratch: TempDir,
    /// Tells other processes that the scratch folder is in use.
    _in_use: File,
}

#[derive(Deserialize)]
struct Artifact {
    target: Target,
    filenames: Vec<PathBuf>,
}

#[derive(Deserialize)]
struct Target {
    name: String,
}

impl Framework {
    /// Builds what is not in the cache. Only the first time needs the network, for dependencies.
    pub fn prepare() -> Result<Framework> {
        let cache = cache_folder()?;
        fs::create_dir_all(&cache).with_context(|| format!("cannot create {cache:?}"))?;
        let cache = cache.canonicalize()?;
        let turn = File::create(cache.join("lock"))?;
        turn.lock()?;

        remove_abandoned(&cache)?;
        let scratch = TempDir::with_prefix_in("scratch-", &cache)?;
        let in_use = File::create(scratch.path().join("lock"))?;
        in_use.lock()?;

        let (files, workspace) = (handout::files(Lab::Kv)?, cache.join("workspace"));
        write_files(&workspace, &files)?;
        remove_other_sources(&workspace, &files)?;
        let sysroot = sysroot(&workspace)?;
        let folder = scratch.path().join("libraries");
        fs::create_dir(&folder)?;
        let mut libraries = BTreeMap::new();
        for (name, file) in build(&workspace, &sysroot)? {
            // Links are cheap, and outlast a rebuild by another version of this command.
            let ours = folder.join(file.file_name().context("cargo named no file")?);
            fs::hard_link(&file, &ours).or_else(|_| fs::copy(&file, &ours).map(drop))?;
            libraries.insert(name, ours);
        }
        let code: Vec<_> = files.iter().filter(|(path, _)| path.ends_with(".rs")).collect();
        let fingerprint = fingerprint::of(&(code, files.get("Cargo.lock")));
        Ok(Framework { fingerprint, sysroot, libraries, scratch, _in_use: in_use })
    }

    pub fn scratch(&self) -> &Path {
        self.scratch.path()
    }

    pub fn library_folder(&self) -> PathBuf {
        self.scratch().join("libraries")
    }

    pub fn library(&self, name: &str) -> Result<&Path> {
        Ok(self.libraries.get(name).with_context(|| format!("cargo did not build {name}"))?)
    }
}

fn cache_folder() -> Result<PathBuf> {
    let variable = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let usual = || variable("XDG_CACHE_HOME").or(Some(variable("HOME")?.join(".cache")));
    variable("RAFTLAB_CACHE")
        .or_else(|| Some(usual()?.join("raftlab")))
        .context("set RAFTLAB_CACHE to a folder in which to keep the compiled framework")
}

/// Removes the scratch folders of processes that were killed.
fn remove_abandoned(cache: &Path) -> io::Result<()> {
    for entry in fs::read_dir(cache)? {
        let entry = entry?;
        let is_free = |lock: File| lock.try_lock().is_ok();
        if entry.file_name().to_string_lossy().starts_with("scratch-")
            && File::open(entry.path().join("lock")).is_ok_and(is_free)
        {
            let _ = fs::remove_dir_all(entry.path());
        }
    }
    Ok(())
}

/// Leaves alone a file that is already right, so that cargo sees no change.
pub fn write_files(folder: &Path, files: &Files) -> Result<()> {
    for (name, bytes) in files {
        let path = folder.join(name);
        if fs::read(&path).ok().as_ref() != Some(bytes) {
            let parent = path.parent().map_or(Ok(()), fs::create_dir_all);
            let written = parent.and_then(|()| fs::write(&path, bytes));
            written.with_context(|| format!("cannot write {}", path.display()))?;
        }
    }
    Ok(())
}

/// What another version of this command left could clash, as `a.rs` does with `a/mod.rs`.
fn remove_other_sources(workspace: &Path, files: &Files) -> Result<()> {
    let target = workspace.join("target");
    for entry in WalkDir::new(workspace).into_iter().filter_entry(|entry| entry.path() != target) {
        let entry = entry?;
        let name = entry.path().strip_prefix(workspace)?.to_string_lossy();
        if entry.file_type().is_file() && !files.contains_key(&*name) {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

fn sysroot(workspace: &Path) -> Result<PathBuf> {
    let asked = Command::new("rustc").arg("--print=sysroot").current_dir(workspace).output();
    let asked = asked.context("cannot run rustc; install Rust from https://rustup.rs")?;
    ensure!(asked.status.success(), "rustc fails: {}", String::from_utf8_lossy(&asked.stderr));
    Ok(String::from_utf8(asked.stdout)?.trim_end_matches('\n').into())
}

/// Builds as a student's `cargo test` would, and returns each library but the skeletons'.
fn build(workspace: &Path, sysroot: &Path) -> Result<Vec<(String, PathBuf)>> {
    if !workspace.join("target").exists() {
        eprintln!("Compiling the framework. This takes a minute or two, and is done only once.");
    }
    let mut cargo = labcli::cargo::command();
    // Marks must not depend on how the grader's shell is set up.
    let changes_the_build =
        |name: &str| name.starts_with("CARGO_PROFILE_") || name.starts_with("CARGO_BUILD_TARGET");
    for (name, _) in env::vars_os().filter(|(name, _)| changes_the_build(&name.to_string_lossy())) {
        cargo.env_remove(name);
    }
    let built = cargo
        .args(["build", "--quiet", "--locked", "--message-format=json-render-diagnostics"])
        .args(["--target-dir=target", "--config=profile.dev.debug=false"])
        .env("RUSTC", sysroot.join("bin/rustc"))
        .env("CARGO_ENCODED_RUSTFLAGS", "")
        .env("CARGO_INCREMENTAL", "0")
        .current_dir(workspace)
        .stderr(Stdio::inherit())
        .output()
        .context("cannot run cargo")?;
    ensure!(built.status.success(), "the framework did not build; cargo's message is above");

    let is_library = |file: &PathBuf| {
        let extension = file.extension().unwrap_or_default();
        extension == "rlib" || extension == env::consts::DLL_EXTENSION
    };
    let lines = built.stdout.split(|&byte| byte == b'\n');
    Ok(lines
        .filter_map(|line| serde_json::from_slice::<Artifact>(line).ok())
        .filter(|artifact| !Lab::Kv.student_crates().contains(&artifact.target.name.as_str()))
        .filter_map(|built| {
            Some((built.target.name, built.filenames.into_iter().find(is_library)?))
        })
        .collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn another_versions_sources_go_and_its_build_stays() {
        let workspace = TempDir::new().unwrap();
        let paths = ["src/a/mod.rs", "src/a.rs", "target/built"];
        let files = paths.map(|path| (path.to_owned(), vec![]));
        write_files(workspace.path(), &files.clone().into()).unwrap();
        remove_other_sources(workspace.path(), &[files[0].clone()].into()).unwrap();
        assert_eq!(paths.map(|path| workspace.path().join(path).exists()), [true, false, true]);
    }
}
