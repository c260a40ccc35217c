//! When two spellings are of one name or one id.

use std::collections::BTreeMap;

use super::layout::is_digits;

const JOINERS: [char; 3] = ['-', '_', ' '];
/// Fewer folders than this could begin alike because their students' names do.
const FEWEST_WITH_PREFIX: usize = 3;

/// Accents and the marks of other scripts stay, since they tell people apart.
fn words(name: &str) -> Vec<String> {
    let is_gap = |c: char| c.is_whitespace() || c.is_ascii_punctuation() || "’，、・·".contains(c);
    name.split(is_gap).filter(|word| !word.is_empty()).map(str::to_lowercase).collect()
}

/// A name without case, spaces or punctuation, which downloads drop.
pub fn letters(name: &str) -> String {
    words(name).concat()
}

/// The [`letters`] of a name, starting from each word, since the family name may come first.
pub fn spellings(name: &str) -> Vec<String> {
    let words = words(name);
    (0..words.len()).map(|first| words[first..].concat() + &words[..first].concat()).collect()
}

/// An id or a login without case, or the leading zeros that a spreadsheet drops.
pub fn key(id: &str) -> String {
    let id = id.trim();
    if is_digits(id) { id.trim_start_matches('0').into() } else { id.to_lowercase() }
}

/// What comes before the `@` of an address.
pub fn mailbox(address: &str) -> Option<&str> {
    Some(address.split_once('@')?.0)
}

/// The names of a class's plain folders, which may each have the assignment's name in them.
pub struct Folders<'a> {
    count: usize,
    prefixes: BTreeMap<&'a str, usize>,
}

impl<'a> Folders<'a> {
    pub fn of(names: impl Iterator<Item = &'a str>) -> Self {
        let mut folders = Folders { count: 0, prefixes: BTreeMap::new() };
        for name in names {
            folders.count += 1;
            cuts(name).for_each(|(prefix, _)| *folders.prefixes.entry(prefix).or_default() += 1);
        }
        folders
    }

    /// `name`, and what is left of it without the assignment's. Not any part will do: `ann-lee`
    /// is not `lee`.
    pub fn readings(&self, name: &'a str) -> Vec<&'a str> {
        let is_common = |prefix| {
            let count = self.prefixes.get(prefix).copied().unwrap_or(0);
            count >= FEWEST_WITH_PREFIX && count * 2 > self.count
        };
        let rests = cuts(name).filter_map(|(before, after)| {
            if is_common(before) || is_lab(before) {
                Some(after)
            } else {
                is_lab(after).then_some(before)
            }
        });
        [name].into_iter().chain(rests).collect()
    }
}

fn cuts(name: &str) -> impl Iterator<Item = (&str, &str)> {
    name.match_indices(JOINERS).map(|(at, _)| (&name[..at], &name[at + 1..]))
}

/// Such as `lab2` or `raft-lab-3`.
fn is_lab(text: &str) -> bool {
    let letters = letters(text);
    let word = letters.trim_end_matches(|c: char| c.is_ascii_digit());
    matches!(word, "lab" | "raft" | "raftlab")
}
