//! Embeds what handouts and autograders are made from, so that the command needs no checkout.

// By its path, as a build dependency would have cargo compile the whole crate a second time.
#[path = "cli/src/own_files.rs"]
mod own_files;

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

use own_files::own_files;

/// The crates that students get: of each, its manifest and `src`, and so no `node_modules`.
const FRAMEWORK: [&str; 8] =
    ["labrt", "labrpc", "persister", "labapi", "raftlab/trace", "raftlab/cli", "kvnode", "tests"];

/// Everything else. Nothing in `raft`, `replica`, `kvraft` or `shardkv` belongs here: it would give
/// the solution away, and every edit there would rebuild this command.
const OTHER_PATHS: &[&str] = &[
    ".gitignore",
    "Cargo.lock",
    "Cargo.toml",
    "LICENSE-APACHE",
    "LICENSE-MIT",
    "docs/formats.md",
    "docs/lab",
    "docs/tests.md",
    "labrt/build.rs",
    // Only marking builds this crate.
    "raftlab/guard/Cargo.toml",
    "raftlab/guard/src",
    "raftlab/handout",
    // An autograder builds this command again. Students get none of it.
    "raftlab/Cargo.toml",
    "raftlab/build.rs",
    "raftlab/src",
    "rustfmt.toml",
    "tests/tests/lab.rs",
];

fn main() -> Result<(), Box<dyn Error>> {
    let root = Path::new("..");
    let crates =
        FRAMEWORK.iter().flat_map(|name| [format!("{name}/Cargo.toml"), format!("{name}/src")]);
    let mut table = format!("pub const FRAMEWORK: &[&str] = &{FRAMEWORK:?};\n");
    table += "pub static FILES: &[(&str, &[u8])] = &[\n";
    for allowed in crates.chain(OTHER_PATHS.iter().map(ToString::to_string)) {
        println!("cargo::rerun-if-changed=../{allowed}");
        for entry in own_files(&root.join(allowed)) {
            let path = entry?.path().strip_prefix(root)?.to_string_lossy().replace('\\', "/");
            let source = format!(r#"concat!(env!("CARGO_MANIFEST_DIR"), "/../", {path:?})"#);
            writeln!(table, "    ({path:?}, include_bytes!({source})),")?;
        }
    }
    table += "];\n";
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("embedded.rs"), table)?)
}
