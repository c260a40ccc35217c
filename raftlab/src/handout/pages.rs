//! The lab text, adapted to a handout.

use std::collections::BTreeSet;
use std::ops::Range;

use anyhow::Result;
use pulldown_cmark::{Event, Options, Parser, Tag};

use super::Files;
use super::layout::Layout;

/// The pages, folders and headings that belong to a lab, as they are in a link.
const LAB_3_PLACES: &[&str] = &["3a.md", "3b.md", "3c.md", "kvnode.md", "kvraft"];
const LAB_4_PLACES: &[&str] =
    &["4a.md", "4b.md", "4c.md", "lab-4", "part-4a", "part-4b", "part-4c"];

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
    leave_out(files, LAB_3_PLACES)
}

/// Does the same for lab 4, and removes what other pages say about it.
pub fn leave_out_lab_4(files: &mut Files) -> Result<()> {
    leave_out(files, LAB_4_PLACES)?;
    edit_pages(files, |mut text| {
        let mut removed = String::new();
        while let Some(span) = first_passage_on_lab_4(&text) {
            removed.extend(text.drain(span));
        }
        if removed.is_empty() { text } else { without_rules_of(&removed, text.trim_end()) }
    })
}

fn leave_out(files: &mut Files, places: &[&str]) -> Result<()> {
    files.retain(|path, _| !leads_to(path, places));
    edit_pages(files, |mut text| {
        while let Some((span, replacement)) = first_cut(&text, places) {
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

fn leads_to(target: &str, places: &[&str]) -> bool {
    target.split(['/', '#']).any(|part| places.contains(&part))
}

/// A table row that opens with a link to one of `places` goes. Any other such link becomes its text.
fn first_cut(text: &str, places: &[&str]) -> Option<(Range<usize>, String)> {
    let mut row = 0..0;
    for (event, span) in Parser::new_ext(text, Options::ENABLE_TABLES).into_offset_iter() {
        match event {
            Event::Start(Tag::TableRow) => row = span,
            Event::Start(Tag::Link { dest_url, .. }) if leads_to(&dest_url, places) => {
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

/// A section, a paragraph or a list's item that opens with lab 4 or one of its parts, or a line of
/// code that names one of its tests. A section opens with its heading, and with its first words.
fn first_passage_on_lab_4(text: &str) -> Option<Range<usize>> {
    let is_on_lab_4 = |span: &Range<usize>| {
        let words = text[span.clone()].trim_start_matches(['#', '-', '*', ' ']).to_lowercase();
        ["lab 4", "in lab 4", "part 4"].iter().any(|opening| words.starts_with(opening))
    };
    let prose_at = |at: usize| {
        let rest = text[at..].trim_start();
        rest.starts_with(char::is_alphabetic).then_some(text.len() - rest.len()..text.len())
    };
    let mut events = Parser::new_ext(text, Options::ENABLE_TABLES).into_offset_iter();
    while let Some((event, span)) = events.next() {
        match event {
            Event::Start(Tag::Heading { level: own, .. })
                if is_on_lab_4(&span)
                    || prose_at(span.end).is_some_and(|prose| is_on_lab_4(&prose)) =>
            {
                let next = events.find(|(event, _)| {
                    matches!(event, Event::Start(Tag::Heading { level, .. }) if *level <= own)
                });
                return Some(span.start..next.map_or(text.len(), |(_, next)| next.start));
            }
            Event::Start(Tag::Paragraph) if is_on_lab_4(&span) => {
                return Some(
                    span.start..span.end + usize::from(text[span.end..].starts_with('\n')),
                );
            }
            Event::Start(Tag::Item) if is_on_lab_4(&span) => {
                // The blank line after a list counts as a part of its last item.
                let blank = usize::from(text[span.clone()].ends_with("\n\n"));
                return Some(span.start..span.end - blank);
            }
            Event::Start(Tag::CodeBlock(_)) => {
                let code = &text[span.clone()];
                if let Some(at) = ["_4a", "_4b", "_4c"].iter().find_map(|end| code.find(end)) {
                    let start = code[..at].rfind('\n').map_or(0, |before| before + 1);
                    let length = code[start..].split_inclusive('\n').next().map_or(0, str::len);
                    return Some(span.start + start..span.start + start + length);
                }
            }
            _ => {}
        }
    }
    None
}

/// Drops the row of each rule that only the `removed` tests were listed with.
fn without_rules_of(removed: &str, text: &str) -> String {
    fn listed(text: &str) -> BTreeSet<&str> {
        let last_cells = text.lines().filter_map(|row| row.strip_suffix(" |")?.rsplit("| ").next());
        last_cells.flat_map(|cell| cell.split(", ")).collect()
    }
    let needless = &listed(removed) - &listed(text);
    let is_needless = |row: &str| needless.iter().any(|id| row.starts_with(&format!("| {id} |")));
    text.lines().filter(|row| !is_needless(row)).flat_map(|row| [row, "\n"]).collect()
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
    fn passages_on_lab_4_go_with_the_rules_that_only_it_has() {
        let page = "- in lab 3, a;\n- in lab 4, b,\n  c.\n\nIn lab 4, d.\n\nSee [e](#lab-4).\n\n\
                    ## Part 3A\n\n| `a_3a` | once |\n\n## Part 4A\n\n### F\n\n| `a_4a` | even, once |\n\n\
                    ## Rules\n\n| even | G. |\n| once | H. |\n\n## Lab 4\n\n```sh\n# I\n```\n";
        let mut files = Files::from([("a.md".into(), page.into()), ("4a.md".into(), vec![])]);
        leave_out_lab_4(&mut files).unwrap();
        let expected = "- in lab 3, a;\n\nSee e.\n\n## Part 3A\n\n| `a_3a` | once |\n\n\
                        ## Rules\n\n| once | H. |\n";
        assert_eq!((files.len(), str::from_utf8(&files["a.md"])), (1, Ok(expected)));
    }

    #[test]
    fn a_section_that_begins_with_lab_4_goes_and_so_does_a_command_for_its_tests() {
        let page =
            "## A\n\nIn [lab 4](4b.md), a.\n\nB.\n\n## C\n\n```sh\nrun a_4b\nrun a_3b\n```\n";
        let mut files = Files::from([("a.md".into(), page.into())]);
        leave_out_lab_4(&mut files).unwrap();
        assert_eq!(str::from_utf8(&files["a.md"]), Ok("## C\n\n```sh\nrun a_3b\n```\n"));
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
