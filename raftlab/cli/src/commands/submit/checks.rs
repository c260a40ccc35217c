//! Whether marking would take a crate at all.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use labtrace::labs::{SHARED_CRATE, is_service};
use serde::Deserialize;

use crate::cargo::{self, Artifact};
use crate::marking::{self, Files, RUSTC_FLAGS, SOLUTIONS_MAY_USE, joined};

pub(super) struct Checker<'a> {
    sysroot: PathBuf,
    libraries: BTreeMap<&'a str, &'a Path>,
    packages: Vec<Package>,
}

#[derive(Deserialize)]
struct Package {
    name: String,
    dependencies: Vec<Dependency>,
}

#[derive(Deserialize)]
struct Dependency {
    name: String,
    /// `None` unless it is only for tests or a build script.
    kind: Option<String>,
}

impl<'a> Checker<'a> {
    /// For the workspace at `root`, in which cargo has `built` the tests.
    pub fn new(root: &Path, built: &'a [Artifact]) -> Result<Self> {
        #[derive(Deserialize)]
        struct Metadata {
            packages: Vec<Package>,
        }
        let arguments = ["metadata", "--no-deps", "--format-version=1"];
        let told = cargo::command().args(arguments).current_dir(root).output()?;
        ensure!(told.status.success(), "cargo fails: {}", String::from_utf8_lossy(&told.stderr));
        let Metadata { packages } = serde_json::from_slice(&told.stdout)?;
        let libraries = built.iter().filter_map(Artifact::library).collect();
        Ok(Self { sysroot: cargo::sysroot(root)?, libraries, packages })
    }

    /// Why the crate `name`, which has these `files`, would earn nothing. Marking has taken
    /// the `accepted` crates before it.
    pub fn reason_to_refuse(
        &self,
        name: &str,
        files: &Files,
        accepted: &[&str],
    ) -> Result<Option<String>> {
        let is_shared = |used: &str| used == SHARED_CRATE && is_service(name);
        let packages = self.packages.iter().filter(|package| package.name == name);
        let refused: Vec<_> = (packages.flat_map(|package| &package.dependencies))
            .filter(|it| it.kind.is_none() && !SOLUTIONS_MAY_USE.contains(&it.name.as_str()))
            .filter(|it| !is_shared(&it.name))
            .map(|it| format!("`{}`", it.name))
            .collect();
        if !refused.is_empty() {
            let (refused, allowed) = (refused.join(", "), SOLUTIONS_MAY_USE.join(", "));
            return Ok(Some(format!("It depends on {refused}, but may use only {allowed}.")));
        }
        let too_large = files.iter().find(|(_, bytes)| bytes.len() as u64 > marking::FILE_BYTES);
        match too_large {
            Some((path, _)) => {
                Ok(Some(format!("{path} is over {} MiB.", marking::FILE_BYTES >> 20)))
            }
            None if let Some(why) = marking::screen(name, files) => Ok(Some(why)),
            None => {
                let shared = accepted.iter().filter(|used| is_shared(used));
                let uses: Vec<_> = SOLUTIONS_MAY_USE.iter().chain(shared).copied().collect();
                self.compile_alone(name, files, &uses)
            }
        }
    }

    /// As marking does: a copy of `src`, with no manifest, build script or feature.
    fn compile_alone(&self, name: &str, files: &Files, uses: &[&str]) -> Result<Option<String>> {
        let folder = tempfile::tempdir()?;
        let (folder, sources) = (folder.path(), folder.path().join("sources.d"));
        marking::write_files(folder, files)?;
        fs::remove_file(folder.join(name).join("Cargo.toml"))?;

        let mut rustc = Command::new(self.sysroot.join("bin").join("rustc"));
        rustc.current_dir(folder).envs(marking::cargo_variables(folder, name)).args(RUSTC_FLAGS);
        rustc.args([&format!("{name}/src/lib.rs"), "--crate-name", name, "--crate-type=rlib"]);
        rustc.arg("--emit=metadata").arg(joined("--emit=dep-info=", &sources));
        let places: BTreeSet<_> = self.libraries.values().filter_map(|it| it.parent()).collect();
        rustc.args(places.into_iter().map(|place| joined("-Ldependency=", place)));
        for (used, file) in self.libraries.iter().filter(|(it, _)| uses.contains(it)) {
            rustc.arg(joined(&format!("--extern={used}="), file));
        }
        let compiled = rustc.output().context("cannot run rustc")?;
        let complaint = (!compiled.status.success()).then(|| {
            let messages = String::from_utf8_lossy(&compiled.stderr);
            format!(
                "It must compile from its `src` alone, with no `unsafe`:\n{}",
                messages.trim_end()
            )
        });
        Ok(marking::outside_source(&sources, folder).or(complaint))
    }
}
