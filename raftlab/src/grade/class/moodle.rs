//! Moodle's names, as its `mod/assign/classes/downloader.php` makes them.
//!
//! `NAME_NUMBER_assignsubmission_KIND` is a folder, or is followed by `_FILE`. The number is the
//! participant's or the group's, and the default group has none. Nothing says who was late.

use super::Claim;
use crate::grade::marks::{Site, Student};
use crate::grade::policy::Arrival;

pub fn claims(items: &[&str]) -> Vec<Option<Claim>> {
    items.iter().map(|item| claim(item)).collect()
}

fn claim(item: &str) -> Option<Claim> {
    let (owner, rest) = item.split_once("_assignsubmission_")?;
    let (name, id) = match owner.rsplit_once('_') {
        Some((name, number)) if number.parse::<u64>().is_ok() => (name, Some(number.into())),
        _ => (owner, None),
    };
    let path = match rest.split_once('_').unwrap_or((rest, "")) {
        ("file", own_name) => own_name,
        _ => rest,
    };
    let student =
        Student { site: Site::Moodle, name: name.into(), id, email: None, is_late: false };
    Some(Claim { students: vec![student], path: path.into(), upload: 0, arrival: Arrival::Unknown })
}
