//! The lab text, adapted to a handout.

use anyhow::{Context, Result};
use labtrace::labs::Lab;

use super::layout::Layout;
use super::{Files, markers};

const CONTENTS: &str = "docs/SUMMARY.md";

/// Leaves out of each page what is marked for other labs than `labs`, and corrects its paths.
/// Lists the pages of `labs` in the table of contents.
pub fn adapt(files: &mut Files, labs: &[&Lab]) -> Result<()> {
    for (path, page) in files.iter_mut().filter(|(path, _)| path.ends_with(".md")) {
        let text = markers::pick(str::from_utf8(page)?, labs)
            .with_context(|| format!("this raftlab was built with a damaged {path}"))?;
        *page = with_handout_paths(&text).into();
    }
    let listed: Result<Vec<_>> = labs.iter().map(|lab| contents_of(lab, files)).collect();
    let contents = str::from_utf8(&files[CONTENTS])?.replace("{labs}", &listed?.join("\n\n"));
    files.insert(CONTENTS.into(), contents.into());
    Ok(())
}

/// The section of the table of contents that has the pages of `lab`, each by its title.
fn contents_of(lab: &Lab, files: &Files) -> Result<String> {
    let mut section = format!("# Lab {}: {}\n", lab.number, lab.title);
    for path in lab.pages().filter(|path| path.ends_with(".md")) {
        let page =
            files.get(&path).with_context(|| format!("this raftlab was built without {path}"))?;
        let title = str::from_utf8(page)?.lines().next().unwrap_or_default();
        let (title, link) = (title.trim_start_matches("# "), path.trim_start_matches("docs/"));
        section += &format!("\n- [{title}]({link})");
    }
    Ok(section)
}

/// Makes each path into the framework, in a link or in the text, lead to where a handout has it.
fn with_handout_paths(text: &str) -> String {
    let ends_a_word = |c: char| !c.is_alphanumeric() && !"/.-_".contains(c);
    text.split_inclusive(ends_a_word).map(placed).collect()
}

fn placed(word: &str) -> String {
    // Without a slash, it is a crate's name.
    if !word.contains('/') {
        return word.into();
    }
    let path = word.trim_start_matches("../");
    word[..word.len() - path.len()].to_owned() + &Layout::Handout.place(path)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_paths_into_the_framework_change() {
        let page = |at: &str| {
            format!(
                "[`{at}labrt/src`](../../{at}labrt/src), at {at}tests/src/lib.rs:7 in `{at}tests/`. \
                 The `tests` of labrt, [here](../tests.md), `raft/src` and `raft/tests/a.rs`."
            )
        };
        assert_eq!(with_handout_paths(&page("")), page("framework/"));
    }
}
