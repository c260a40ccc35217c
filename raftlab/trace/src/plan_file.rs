//! Plans in files, as the command and the harness both find and read them.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::normalise;

/// The most bytes that a plan's file may have.
pub const MAX_BYTES: usize = 256 << 10;
/// The folder of a workspace whose plans run as tests.
pub const FOLDER: &str = "regressions";
/// How the names of those tests begin.
pub const TEST_PREFIX: &str = "regression_";
/// The rule that such a test breaks if its file is no plan.
pub const VALID_PLAN: &str = "valid-plan";

/// The [`FOLDER`] of the [`workspace`].
pub fn regressions() -> PathBuf {
    workspace().join(FOLDER)
}

/// The root of the workspace around the current folder, or else the current folder.
pub fn workspace() -> PathBuf {
    let here = std::env::current_dir().unwrap_or_default();
    let is_root = |folder: &&Path| {
        let manifest = fs::read_to_string(folder.join("Cargo.toml")).unwrap_or_default();
        manifest
            .lines()
            .any(|line| line.trim_start_matches(['\u{feff}', ' ']).starts_with("[workspace"))
    };
    here.ancestors().find(is_root).unwrap_or(&here).into()
}

/// A file's name without `.plan`, if it is a plan's. Editors' hidden copies are not.
pub fn stem(file_name: &str) -> Option<&str> {
    let (stem, extension) = file_name.rsplit_once('.')?;
    (extension.eq_ignore_ascii_case("plan") && !file_name.starts_with('.')).then_some(stem)
}

/// `stem` as a piece of a test's name: its words in lower case, with `_` between them.
pub fn words(stem: &str) -> String {
    let stem = stem.to_lowercase();
    let words = stem.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_")
}

/// The text in `file`, or a complaint that calls it `name`.
pub fn read(file: &Path, name: &str) -> Result<String, String> {
    if file.is_dir() {
        return Err(format!("{name} is a folder, not a plan"));
    }
    let mut bytes = Vec::new();
    File::open(file)
        .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read {name}: {error}"))?;
    decode(&bytes, name)
}

/// The same for a file that has been read.
pub fn decode(bytes: &[u8], name: &str) -> Result<String, String> {
    if bytes.len() > MAX_BYTES {
        return Err(format!("{name} is too long: a plan has at most {} KiB", MAX_BYTES >> 10));
    }
    // UTF-16 with no mark passes for UTF-8, but for its zeros.
    let text = String::from_utf8(normalise(bytes)).ok().filter(|text| !text.contains('\0'));
    text.ok_or_else(|| format!("{name} is not text in UTF-8; save it in that encoding"))
}
