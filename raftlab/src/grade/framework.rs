//! The lab's own crates, compiled once and kept in a cache.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, io};

use anyhow::{Context, Result, ensure};
use labcli::cargo;
use labcli::course::Origin;
use labcli::marking::write_files;
use labtrace::labs::{self, Lab};
use tempfile::TempDir;
use walkdir::WalkDir;

use super::fingerprint;
use crate::handout::{self, Files, Handout};

/// The compiled framework, in a scratch folder of this process's own.
pub struct Framework {
    /// Changes when any test, any code under the tests, or the compiler does.
    pub fingerprint: String,
    /// The handout that it is the framework of.
    pub origin: Origin,
    pub sysroot: PathBuf,
    /// The libraries by crate name. All are in [`Self::library_folder`].
    libraries: BTreeMap<String, PathBuf>,
    scratch: TempDir,
    /// Tells other processes that the scratch folder is in use.
    _in_use: File,
}

impl Framework {
    /// Builds what is not in the cache. Only the first time needs the network, for dependencies.
    pub fn prepare(handout: Option<&Handout>) -> Result<Framework> {
        let cache = cache_folder()?;
        fs::create_dir_all(&cache).with_context(|| format!("cannot create {cache:?}"))?;
        let cache = cache.canonicalize()?;
        let turn = File::create(cache.join("lock"))?;
        turn.lock()?;

        remove_abandoned(&cache)?;
        let scratch = TempDir::with_prefix_in("scratch-", &cache)?;
        let in_use = File::create(scratch.path().join("lock"))?;
        in_use.lock()?;

        let ((files, is_locked), workspace) =
            (handout::marking_files(handout)?, cache.join("workspace"));
        write_files(&workspace, &files)?;
        remove_other_sources(&workspace, &files)?;
        let (sysroot, rust) = cargo::compiler_for_marking(&workspace)?;
        let folder = scratch.path().join("libraries");
        fs::create_dir(&folder)?;
        let mut libraries = BTreeMap::new();
        for (name, file) in build(&workspace, &sysroot, is_locked.then_some("--locked"))? {
            // Links are cheap, and outlast a rebuild by another version of this command.
            let ours = folder.join(file.file_name().context("cargo named no file")?);
            fs::hard_link(&file, &ours).or_else(|_| fs::copy(&file, &ours).map(drop))?;
            libraries.insert(name, ours);
        }
        let code: Vec<_> = files.iter().filter(|(path, _)| path.ends_with(".rs")).collect();
        let fingerprint = fingerprint::of(&(code, files.get("Cargo.lock"), rust));
        let origin = handout::origin(handout.map(|it| &it.course), &files);
        Ok(Framework { fingerprint, origin, sysroot, libraries, scratch, _in_use: in_use })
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

/// Builds as a student's `cargo test` would, and returns each library but the skeletons'.
fn build(workspace: &Path, sysroot: &Path, option: Option<&str>) -> Result<Vec<(String, PathBuf)>> {
    if !workspace.join("target").exists() {
        eprintln!("Compiling the framework. This takes a minute or two, and is done only once.");
    }
    let own_cargo = sysroot.join("bin/cargo");
    let mut cargo = if own_cargo.is_file() { Command::new(own_cargo) } else { cargo::command() };
    // Marks must not depend on how the grader's shell is set up.
    let changes_the_build =
        |name: &str| name.starts_with("CARGO_PROFILE_") || name.starts_with("CARGO_BUILD_TARGET");
    for (name, _) in env::vars_os().filter(|(name, _)| changes_the_build(&name.to_string_lossy())) {
        cargo.env_remove(name);
    }
    let built = cargo
        .args(["build", "--quiet", "--message-format=json-render-diagnostics"])
        .args(option)
        .args(Lab::by_default().handout_labs().iter().map(|lab| format!("-p{}", lab.main_crate)))
        .args(["-plabtest", "-plabguard"])
        .args(["--target-dir=target", "--config=profile.dev.debug=false"])
        .env("RUSTC", sysroot.join("bin/rustc"))
        .env("CARGO_ENCODED_RUSTFLAGS", "")
        .env("CARGO_INCREMENTAL", "0")
        .current_dir(workspace)
        .stderr(Stdio::inherit())
        .output()
        .context("cannot run cargo")?;
    ensure!(built.status.success(), "the framework did not build; cargo's message is above");

    let artifacts = cargo::artifacts(&built.stdout);
    let libraries = artifacts.iter().filter_map(cargo::Artifact::library);
    let is_ours = |(name, _): &(&str, _)| !labs::crates().contains(name);
    Ok(libraries.filter(is_ours).map(|(name, file)| (name.into(), file.into())).collect())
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
