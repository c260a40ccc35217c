//! Chooses among several copies of one crate.

use std::cmp::Reverse;

use super::name::is_archive;
use super::text::quote;
use crate::handout::{Files, skeleton};

/// More than these are likelier to be several students' work than one student's drafts.
const MOST_COPIES: usize = 4;
const DISCARDED: [&str; 7] = ["backup", "bak", "broken", "copy", "old", "orig", "original"];

/// A folder that holds the crate, and its sources if they can be read.
pub type Version<'a> = (&'a str, Result<Files, String>);

/// The copy that the student most likely meant, and a sentence if that is a guess.
pub fn choose<'a>(
    name: &str,
    mut copies: Vec<Version<'a>>,
) -> Result<(Version<'a>, Option<String>), String> {
    if copies.len() == 1 {
        return Ok((copies.remove(0), None));
    }
    let skeleton = skeleton(name);
    copies.sort_by_cached_key(|&(folder, ref sources)| {
        let is_unwritten = sources.as_ref().ok().is_none_or(|sources| *sources == skeleton);
        let depth = folder.split_terminator('/').count();
        (is_unwritten, is_discarded(folder), Reverse(upload_numbers(folder)), depth, folder)
    });
    let (chosen, count) = (copies.remove(0), copies.len() + 1);
    let rivals = copies.iter().filter(|(_, sources)| *sources != chosen.1);
    let rivals: Vec<String> = rivals.map(|(folder, _)| shown(folder)).collect();
    if rivals.len() >= MOST_COPIES {
        return Err(format!(
            "The submission has {count} candidates for the `{name}` crate: {}, {}. Hand in only one.",
            shown(chosen.0),
            rivals[..rivals.len().min(9)].join(", ")
        ));
    }
    let guess = (!rivals.is_empty()).then(|| {
        let (chosen, rivals) = (shown(chosen.0), rivals.join(" or "));
        format!("Guessed that the `{name}` crate is {chosen}, and not {rivals}.")
    });
    Ok((chosen, guess))
}

fn is_discarded(folder: &str) -> bool {
    folder.to_lowercase().split(|c: char| !c.is_alphabetic()).any(|word| DISCARDED.contains(&word))
}

/// The numbers in the path of the archive that holds `folder`. A later upload has higher ones.
fn upload_numbers(folder: &str) -> Vec<u64> {
    let ends = folder.match_indices('/').map(|(at, _)| at).chain([folder.len()]);
    let archive = ends.map(|end| &folder[..end]).find(|path| is_archive(path)).unwrap_or_default();
    archive.split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
}

fn shown(folder: &str) -> String {
    quote(if folder.is_empty() { "." } else { folder })
}
