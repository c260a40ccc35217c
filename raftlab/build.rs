//! Embeds what handouts and autograders are made from, so that the command needs no checkout.

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

use walkdir::{DirEntry, WalkDir};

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
        let walk = WalkDir::new(root.join(allowed)).sort_by_file_name();
        for entry in walk.into_iter().filter_entry(|entry| !is_litter(entry)) {
            let entry = entry?;
            if entry.file_type().is_file() {
                let path = entry.path().strip_prefix(root)?.to_string_lossy().replace('\\', "/");
                let source = format!(r#"concat!(env!("CARGO_MANIFEST_DIR"), "/../", {path:?})"#);
                writeln!(table, "    ({path:?}, include_bytes!({source})),")?;
            }
        }
    }
    table += "];\n";
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("embedded.rs"), table)?)
}

/// Whether an editor, a merge or a file manager left this behind.
fn is_litter(entry: &DirEntry) -> bool {
    let name = entry.file_name().to_string_lossy();
    entry.depth() > 0
        && (name.starts_with(['.', '#']) || name.ends_with('~') || name.ends_with(".orig"))
}
