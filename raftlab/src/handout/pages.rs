//! The lab text, adapted to a handout.

use std::ops::Range;

use anyhow::Result;
use pulldown_cmark::{Event, Options, Parser, Tag};

use super::Files;
use super::layout::Layout;

const LAB_3_PAGES: [&str; 4] = ["3a.md", "3b.md", "3c.md", "kvnode.md"];

/// Makes each path into the framework, in a link or in the text, lead to where a handout has it.
pub fn follow_the_framework(files: &mut Files) -> Result<()> {
    let ends_a_word = |c: char| !c.is_alphanumeric() && !"/.-_".contains(c);
    edit_pages(files, |text| text.split_inclusive(ends_a_word).map(placed).collect())
}

fn placed(word: &str) -> String {
    // Without a slash, it is a crate's name.
    if !word.contains('/') {
        return word.into();
    }
    let path = word.trim_start_matches("../");
    word[..word.len() - path.len()].to_owned() + &Layout::Handout.place(path)
}

/// Removes lab 3's pages, and the links that lead to them.
pub fn leave_out_lab_3(files: &mut Files) -> Result<()> {
    files.retain(|path, _| !is_of_lab_3(path));
    edit_pages(files, |mut text| {
        while let Some((span, replacement)) = first_cut(&text) {
            text.replace_range(span, &replacement);
        }
        text
    })
}

fn edit_pages(files: &mut Files, edit: impl Fn(String) -> String) -> Result<()> {
    for (_, page) in files.iter_mut().filter(|(path, _)| path.ends_with(".md")) {
        *page = edit(String::from_utf8(std::mem::take(page))?).into();
    }
    Ok(())
}

fn is_of_lab_3(target: &str) -> bool {
    target.split(['/', '#']).any(|part| LAB_3_PAGES.contains(&part) || part == "kvraft")
}

/// A table row that opens with a link to lab 3 goes. Any other such link becomes its text.
fn first_cut(text: &str) -> Option<(Range<usize>, String)> {
    let mut row = 0..0;
    for (event, span) in Parser::new_ext(text, Options::ENABLE_TABLES).into_offset_iter() {
        match event {
            Event::Start(Tag::TableRow) => row = span,
            Event::Start(Tag::Link { dest_url, .. }) if is_of_lab_3(&dest_url) => {
                if row.contains(&span.start)
                    && text[row.start..span.start].trim_matches(['|', ' ']).is_empty()
                {
                    return Some((row, String::new()));
                }
                let link = &text[span.start + 1..span.end - 1];
                let end = link.rfind("](").or_else(|| link.rfind("][")).unwrap_or(link.len());
                return Some((span, link[..end].to_owned()));
            }
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_paths_into_the_framework_change() {
        let page = |at: &str| {
            let text = format!(
                "[`{at}labrt/src`](../../{at}labrt/src), at {at}tests/src/lib.rs:7 in `{at}tests/`. \
                 The `tests` of labrt, [here](../tests.md), `raft/src` and `raft/tests/a.rs`."
            );
            Files::from([("a.md".into(), text.into())])
        };
        let mut files = page("");
        follow_the_framework(&mut files).unwrap();
        assert_eq!(files, page("framework/"));
    }

    #[test]
    fn rows_about_lab_3_go_and_other_links_to_it_become_text() {
        let page = "| part | next |\n|---|---|\n| [2D](2d.md) | [3A](3a.md) |\n| [3A](3a.md) | - |\n\n\
                    See [the `Clerk`](3b.md#task) and [2A](2a.md).\n";
        let mut files = Files::from([("a.md".into(), page.into()), ("3a.md".into(), vec![])]);
        leave_out_lab_3(&mut files).unwrap();
        let expected = "| part | next |\n|---|---|\n| [2D](2d.md) | 3A |\n\nSee the `Clerk` and [2A](2a.md).\n";
        assert_eq!(files, Files::from([("a.md".into(), expected.into())]));
    }
}
