//! The lines of the solution that a failure names.

use std::path::Path;
use std::{env, fs};

use labtrace::Failure;

const MOST_LINES: usize = 4;
const LONGEST_LINE: usize = 100;

/// Each place, as `FILE:LINE`, with the code that is there. Places that cannot be read are left out.
pub(crate) fn quoted_lines(failure: &Failure) -> Vec<(&str, String)> {
    let quoted = failure.places().into_iter().filter_map(|place| Some((place, code_at(place)?)));
    quoted.take(MOST_LINES).collect()
}

fn code_at(place: &str) -> Option<String> {
    line_at(place, |file| {
        // The compiler names files from the top of the workspace, which may be above this folder.
        let read = |folder: &Path| fs::read_to_string(folder.join(file)).ok();
        env::current_dir().ok()?.ancestors().find_map(read)
    })
}

/// The code at `place`, which is `FILE:LINE`, if `read` gives the text of that file.
pub fn line_at(place: &str, read: impl FnOnce(&str) -> Option<String>) -> Option<String> {
    let (file, line) = place.rsplit_once(':')?;
    let text = read(file)?;
    let code = text.lines().nth(line.parse::<usize>().ok()?.checked_sub(1)?)?.trim();
    Some(code.chars().take(LONGEST_LINE).collect())
}
