//! What the tests of several verbs need.

use std::fs;
use std::path::Path;
use std::process::Command;

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The variables that give all tests one framework, built on this checkout's third-party crates.
#[cfg(unix)]
pub fn build_folders() -> [(&'static str, &'static Path); 2] {
    let cache = Path::new(concat!(env!("CARGO_TARGET_TMPDIR"), "/cache"));
    let checkouts = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
    [("RAFTLAB_CACHE", cache), ("CARGO_BUILD_BUILD_DIR", checkouts)]
}

/// Cargo must leave the lock file as it is, which `--locked` demands only of its meaning.
#[track_caller]
pub fn assert_is_locked_workspace(folder: &Path) {
    let lock = || fs::read_to_string(folder.join("Cargo.lock")).unwrap();
    let before = lock();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["metadata", "--offline", "--format-version=1"]);
    // Other platforms' crates are not on this machine.
    let output = cargo.arg("--filter-platform=host-tuple").current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(lock() == before, "cargo rewrote Cargo.lock");
}
