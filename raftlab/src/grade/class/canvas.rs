//! Canvas's names: `NAME_[LATE_]USER_UPLOAD_FILE`, as its `lib/content_zipper.rb` makes them.
//!
//! With anonymous marking, `[LATE_]anon_CODE` stands for all before `UPLOAD`. A text or a link has
//! `text.html` or `link.html` for all after `USER`.

use super::Claim;
use crate::grade::marks::{Site, Student};
use crate::grade::submission::is_archive;

pub fn claim(file: &str) -> Option<Claim> {
    let words: Vec<&str> = file.split('_').collect();
    (1..words.len()).find_map(|at| {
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
        Some(Claim { students, path, upload })
    })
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
