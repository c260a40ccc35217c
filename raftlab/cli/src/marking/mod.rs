//! What marking demands and gives by default, for `grade` to apply and `submit` to predict.

mod findings;
mod scoring;
mod screening;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use labtrace::normalise;

pub use self::findings::{Finding, Findings, Trial, retried};
pub use self::scoring::{Costs, Method, PartScore, Score, TestResult, rounded};
pub use self::screening::screen;
use crate::own_files::own_files;

/// The contents of files, by their paths, with `/` between the parts.
pub type Files = BTreeMap<String, Vec<u8>>;

/// The Rust that marks, such as `1.95`.
pub const RUST: &str = env!("CARGO_PKG_RUST_VERSION");
/// The dependencies in the handout's manifests, besides the crate that services share.
pub const SOLUTIONS_MAY_USE: &[&str] =
    &["crc32fast", "labapi", "labrpc", "labrt", "log", "persister", "serde", "thiserror"];
/// The largest source file.
pub const FILE_BYTES: u64 = 4 << 20;
/// The handout's dev profile, so that a run at marking is the run that the student can replay. It
/// optimises less, which changes no run, as each submission must be compiled.
pub const RUSTC_FLAGS: [&str; 7] = [
    "--edition=2024",
    "--forbid=unsafe_code",
    "-Copt-level=1",
    "-Cdebug-assertions=on",
    "-Cembed-bitcode=no",
    "-Cstrip=debuginfo",
    "-Awarnings",
];

/// On how many seeds a test must pass, unless a rubric says.
pub const SEEDS: u32 = 3;
/// The processor time of one run, unless a rubric says.
pub const CPU: Duration = Duration::from_secs(30);

/// The variables that cargo would give the crate `name`, which is in a folder of that name.
pub fn cargo_variables(folder: &Path, name: &str) -> [(&'static str, OsString); 4] {
    [
        ("CARGO_MANIFEST_DIR", folder.join(name).into()),
        ("CARGO_PKG_NAME", name.into()),
        ("CARGO_CRATE_NAME", name.into()),
        ("CARGO_PKG_VERSION", env!("CARGO_PKG_VERSION").into()),
    ]
}

/// An option of rustc's that ends in a path.
pub fn joined(option: &str, path: &Path) -> OsString {
    [option.as_ref(), path.as_os_str()].into_iter().collect()
}

/// A complaint if rustc's list of `sources` has a file outside `folder`, whatever macro or
/// attribute led it there.
pub fn outside_source(sources: &Path, folder: &Path) -> Option<String> {
    let (listing, root) = (fs::read(sources).ok()?, folder.canonicalize().ok()?);
    let listing = String::from_utf8_lossy(&listing);
    // After the rules for make, each file has a line of its own.
    let files = listing.lines().filter(|line| !line.starts_with("# "));
    let mut files = files.filter_map(|line| Some(line.strip_suffix(':')?.replace("\\ ", " ")));
    let is_inside =
        |file: &str| folder.join(file).canonicalize().is_ok_and(|it| it.starts_with(&root));
    let file = files.find(|file| !is_inside(file))?;
    Some(format!("It includes {file}, which is outside its own `src`."))
}

/// The files at or under each of `places` in `root`, by their paths from there.
pub fn read_files(root: &Path, places: &[impl AsRef<Path>]) -> Result<Files> {
    let mut files = Files::new();
    for entry in places.iter().flat_map(|place| own_files(&root.join(place))) {
        let entry = entry?;
        let path = entry.path().strip_prefix(root)?.to_string_lossy().replace('\\', "/");
        let bytes = fs::read(entry.path()).with_context(|| format!("cannot read {path}"))?;
        let bytes = if path.ends_with(".rs") { normalise(&bytes) } else { bytes };
        files.insert(path, bytes);
    }
    Ok(files)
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
