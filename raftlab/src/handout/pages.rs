//! The lab text for a handout that ends with lab 2.

use std::ops::Range;

use anyhow::Result;
use pulldown_cmark::{Event, Options, Parser, Tag};

use super::Files;

const LAB_3_PAGES: [&str; 4] = ["3a.md", "3b.md", "3c.md", "kvnode.md"];

/// Removes lab 3's pages, and the links that lead to them.
pub fn leave_out_lab_3(files: &mut Files) -> Result<()> {
    files.retain(|path, _| !is_of_lab_3(path));
    for (_, page) in files.iter_mut().filter(|(path, _)| path.ends_with(".md")) {
        let mut text = String::from_utf8(std::mem::take(page))?;
        while let Some((span, replacement)) = first_cut(&text) {
            text.replace_range(span, &replacement);
        }
        *page = text.into();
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
    fn rows_about_lab_3_go_and_other_links_to_it_become_text() {
        let page = "| part | next |\n|---|---|\n| [2D](2d.md) | [3A](3a.md) |\n| [3A](3a.md) | - |\n\n\
                    See [the `Clerk`](3b.md#task) and [2A](2a.md).\n";
        let mut files = Files::from([("a.md".into(), page.into()), ("3a.md".into(), vec![])]);
        leave_out_lab_3(&mut files).unwrap();
        let expected = "| part | next |\n|---|---|\n| [2D](2d.md) | 3A |\n\nSee the `Clerk` and [2A](2a.md).\n";
        assert_eq!(files, Files::from([("a.md".into(), expected.into())]));
    }
}
