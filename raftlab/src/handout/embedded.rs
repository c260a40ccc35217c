//! The repository's files that `build.rs` put into this command, by their paths there.

use anyhow::{Context, Result};
use toml_edit::DocumentMut;

// Defines `FRAMEWORK` and `FILES`.
include!(concat!(env!("OUT_DIR"), "/embedded.rs"));

fn text(path: &str) -> Result<&'static str> {
    let found = FILES.iter().find(|(embedded, _)| *embedded == path);
    let (_, bytes) = found.with_context(|| format!("this raftlab was built without {path}"))?;
    Ok(str::from_utf8(bytes)?)
}

pub fn toml(path: &str) -> Result<DocumentMut> {
    text(path)?.parse().with_context(|| format!("this raftlab was built with a damaged {path}"))
}
