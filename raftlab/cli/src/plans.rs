//! Plans in files. Only a worker knows what their text means.

use std::env;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::text::normalise;

const MAX_KIB: usize = 256;

/// The text of the plan in `file`.
pub(crate) fn read(file: &Path) -> Result<String> {
    let name = file.display();
    ensure!(!file.is_dir(), "{name} is a folder, not a plan");
    let mut bytes = Vec::new();
    File::open(file)
        .and_then(|file| file.take((MAX_KIB << 10) as u64 + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {name}"))?;
    ensure!(bytes.len() <= MAX_KIB << 10, "{name} is too long: a plan has at most {MAX_KIB} KiB");
    // UTF-16 with no mark passes for UTF-8, but for its zeros.
    let text = String::from_utf8(normalise(&bytes)).ok().filter(|text| !text.contains('\0'));
    text.with_context(|| format!("{name} is not text in UTF-8; save it in that encoding"))
}

/// The arguments that replay `file`, as a shell takes them in the current folder.
pub(crate) fn replay_arguments(file: &Path) -> String {
    let nearby = env::current_dir().ok().and_then(|here| file.strip_prefix(here).ok());
    let path = nearby.unwrap_or(file).to_string_lossy();
    if path.chars().all(|c| c.is_alphanumeric() || "/._-".contains(c)) {
        format!("replay --plan {path}")
    } else {
        format!("replay --plan '{}'", path.replace('\'', r"'\''"))
    }
}
