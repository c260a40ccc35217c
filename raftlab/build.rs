//! Embeds what handouts and autograders are made from, so that the command needs no checkout.

// By their paths, as a build dependency would have cargo compile a whole crate a second time.
#[expect(dead_code, reason = "this script reads only the labs' tools")]
#[path = "trace/src/labs.rs"]
mod labs;
#[path = "cli/src/own_files.rs"]
mod own_files;

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

use own_files::own_files;

/// The crates that every handout has. A lab may add tools to them.
const COMMON_CRATES: [&str; 7] =
    ["labrt", "labrpc", "persister", "labapi", "raftlab/trace", "raftlab/cli", "tests"];

/// Everything else. Nothing in a crate that students write belongs here: it would give the
/// solution away, and every edit there would rebuild this command.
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
];

fn main() -> Result<(), Box<dyn Error>> {
    let root = Path::new("..");
    let tools = labs::LABS.iter().flat_map(|lab| lab.tools);
    let framework: Vec<_> = COMMON_CRATES.iter().chain(tools).collect();
    // Only the manifest and `src` of each, and so no `node_modules`.
    let crates =
        framework.iter().flat_map(|name| [format!("{name}/Cargo.toml"), format!("{name}/src")]);
    let mut table = format!("pub const FRAMEWORK: &[&str] = &{framework:?};\n");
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
