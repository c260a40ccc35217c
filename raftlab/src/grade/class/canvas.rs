//! Canvas's names: `NAME_[LATE_]USER_UPLOAD_FILE`, as its `lib/content_zipper.rb` makes them.
//!
//! With anonymous marking, `[LATE_]anon_CODE` stands for all before `UPLOAD`. A text or a link has
//! `text.html` or `link.html` for all after `USER`. The download has no time of submission.

use super::Claim;
use crate::grade::marks::{Site, Student};
use crate::grade::policy::Arrival;
use crate::grade::submission::is_archive;

/// With nothing else to go by, a shorter number ends a group's name, and is no user's id.
const SHORTEST_USER_ID: usize = 3;

/// A claim for each file of a download that has such a name.
///
/// `red_1_1001_50001_lab.zip` is from the group `red_1`, or is user 1's `50001_lab.zip`. Uploads
/// are numbered in order, so the right reading is the one whose upload is near the others.
pub fn claims(files: &[&str]) -> Vec<Option<Claim>> {
    let all: Vec<Vec<Claim>> = files.iter().map(|file| readings(file)).collect();
    let plain = all.iter().filter(|readings| readings.len() == 1).map(|it| it[0].upload);
    let mut uploads: Vec<u64> = plain.filter(|&upload| upload > 0).collect();
    uploads.sort_unstable();
    let is_a_groups = |first: &Claim, second: &Claim| match uploads.get(uploads.len() / 2) {
        Some(&usual) if second.upload > 0 => {
            second.upload.abs_diff(usual) < first.upload.abs_diff(usual)
        }
        _ => first.students[0].id.as_ref().is_some_and(|id| id.len() < SHORTEST_USER_ID),
    };
    let choose = |readings: Vec<Claim>| {
        let is_second = matches!(&readings[..], [first, second] if is_a_groups(first, second));
        readings.into_iter().nth(is_second.into())
    };
    all.into_iter().map(choose).collect()
}

/// Canvas takes a number out of the middle of a name, but leaves one at its end.
fn readings(file: &str) -> Vec<Claim> {
    let words: Vec<&str> = file.split('_').collect();
    let Some((at, first)) = (1..words.len()).find_map(|at| Some((at, reading(&words, at)?))) else {
        return Vec::new();
    };
    let student = &first.students[0];
    let may_be_a_groups = !student.is_late && !student.is_anonymous() && first.upload > 0;
    [first].into_iter().chain(may_be_a_groups.then(|| reading(&words, at + 1)).flatten()).collect()
}

/// The claim if the user's id is the word `at`.
fn reading(words: &[&str], at: usize) -> Option<Claim> {
    let (upload, own_name) = match words[at + 1..] {
        [page @ ("text.html" | "link.html")] => (0, page.into()),
        [upload, _, ..] => (upload.parse().ok()?, words[at + 2..].join("_")),
        _ => return None,
    };
    let (name, id, is_late) = match (&words[..at], words[at]) {
        (["anon"], code) => (vec!["anon"], code, false),
        (["LATE", "anon"], code) => (vec!["anon"], code, true),
        (_, user) if user.parse::<u64>().is_err() => return None,
        ([name @ .., "LATE" | "late"], user) if !name.is_empty() => (name.into(), user, true),
        (name, user) => (name.into(), user, false),
    };
    let (site, name, id) = (Site::Canvas, name.join("_"), Some(id.into()));
    let students = vec![Student { site, name, id, email: None, is_late }];
    let path = match is_archive(&own_name) {
        true => format!("{upload}/{own_name}"),
        false => without_copy_number(&own_name),
    };
    let arrival = if is_late { Arrival::Late } else { Arrival::OnTime };
    Some(Claim { students, path, upload, arrival })
}

/// Canvas renames a second `lib.rs` to `lib-1.rs`. No module has such a name.
fn without_copy_number(file: &str) -> String {
    match file.rsplit_once('.') {
        Some((stem, ending @ ("rs" | "toml")))
            if let Some((name, copy)) = stem.split_once('-')
                && copy.bytes().all(|byte| byte.is_ascii_hexdigit() || byte == b'-') =>
        {
            format!("{name}.{ending}")
        }
        _ => file.into(),
    }
}
