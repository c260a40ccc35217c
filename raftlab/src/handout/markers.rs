//! Picks a page's text for a handout, by the comments that say which lab it belongs to.
//!
//! A line that ends with `<!-- lab 4 -->` belongs to lab 4. So do the lines between
//! `<!-- begin lab 4 -->` and `<!-- end lab 4 -->`, each of which has a line to itself.

use anyhow::{Context, Result, bail, ensure};
use labtrace::labs::Lab;

enum Marker {
    Line(&'static Lab),
    Begin(&'static Lab),
    End(&'static Lab),
}

/// `page` without its markers, and without what they mark for other labs than `labs`.
pub fn pick(page: &str, labs: &[&Lab]) -> Result<String> {
    let (mut picked, mut open) = (String::new(), Vec::new());
    let (mut has_just_cut, mut ends_in_a_gap) = (false, true);
    for (number, line) in (1..).zip(page.lines()) {
        let (text, marker) = split(line).with_context(|| format!("line {number}"))?;
        let is_wanted = match marker {
            None => true,
            Some(Marker::Line(lab)) => labs.contains(&lab),
            Some(Marker::Begin(lab)) => {
                open.push(lab);
                false
            }
            Some(Marker::End(lab)) => {
                ensure!(open.pop() == Some(lab), "line {number}: this end has no matching begin");
                false
            }
        };
        // A cut between two blank lines must leave only one of them.
        let is_second_gap = text.is_empty() && ends_in_a_gap && has_just_cut;
        has_just_cut = !is_wanted || is_second_gap || !open.iter().all(|lab| labs.contains(lab));
        if !has_just_cut {
            picked.extend([text, "\n"]);
            ends_in_a_gap = text.is_empty();
        }
    }
    if let Some(lab) = open.pop() {
        bail!("the text of lab {} begins, but does not end", lab.number);
    }
    Ok(picked.trim_end().to_owned() + "\n")
}

/// A line's text, and the marker at its end. Any other comment is a part of the text.
fn split(line: &str) -> Result<(&str, Option<Marker>)> {
    let parts = line.trim_end().strip_suffix("-->").and_then(|rest| rest.rsplit_once("<!--"));
    let Some((text, comment)) = parts else { return Ok((line, None)) };
    let text = text.trim_end();
    let lab = |number: &str| {
        let lab = number.parse().ok().and_then(Lab::numbered);
        lab.with_context(|| format!("there is no lab {number}"))
    };
    let marker = match (comment.split_whitespace().collect::<Vec<_>>().as_slice(), text) {
        (["begin", "lab", number], "") => Marker::Begin(lab(number)?),
        (["end", "lab", number], "") => Marker::End(lab(number)?),
        (["begin" | "end", "lab", _], _) => bail!("this marker needs a line to itself"),
        (["lab", _], "") => bail!("this marker must follow the text that it marks"),
        (["lab", number], _) => Marker::Line(lab(number)?),
        _ => return Ok((line, None)),
    };
    Ok((text, Some(marker)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn for_lab(number: u8, page: &str) -> Result<String> {
        pick(page, &Lab::numbered(number).unwrap().handout_labs())
    }

    #[test]
    fn a_marked_line_goes_with_its_lab() {
        let page = "| a |\r\n| b | <!-- lab 3 -->\r\n| c | <!-- lab 4 -->\r\n";
        let picked = [2, 3, 4].map(|lab| for_lab(lab, page).unwrap());
        assert_eq!(picked, ["| a |\n", "| a |\n| b |\n", "| a |\n| b |\n| c |\n"]);
    }

    #[test]
    fn marked_passages_may_nest_and_leave_no_extra_blank_line() {
        let page = "A\n\n<!-- begin lab 3 -->\nB\n\n<!-- begin lab 4 -->\nC\n<!-- end lab 4 -->\n\
                    <!-- end lab 3 -->\n\nD\n\n<!-- begin lab 4 -->\n\nE\n\n<!-- end lab 4 -->\n";
        let picked = [2, 3, 4].map(|lab| for_lab(lab, page).unwrap());
        assert_eq!(picked, ["A\n\nD\n", "A\n\nB\n\nD\n", "A\n\nB\n\nC\n\nD\n\nE\n"]);
    }

    #[test]
    fn text_with_no_marker_stays_whatever_it_says() {
        let page = "## Lab 4\n\n\nIn lab 4, see [4B](4b.md). <!-- A note on lab 4 -->\n";
        assert_eq!(for_lab(2, page).unwrap(), page);
    }

    #[test]
    fn a_faulty_marker_is_an_error() {
        for (page, expected) in [
            ("\nA <!-- lab 9 -->", "line 2: there is no lab 9"),
            ("<!-- lab 4 -->", "must follow the text"),
            ("A <!-- begin lab 4 -->", "a line to itself"),
            ("<!-- begin lab 4 -->\nA", "does not end"),
            ("<!-- begin lab 4 -->\n<!-- end lab 3 -->", "line 2: this end has no matching begin"),
        ] {
            let error = format!("{:#}", for_lab(4, page).unwrap_err());
            assert!(error.contains(expected), "{page}: {error}");
        }
    }
}
