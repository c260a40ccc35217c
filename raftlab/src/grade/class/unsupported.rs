//! The downloads of sites that are not supported, which must not pass for one student's work.

use crate::grade::gradebook::is_digits;

/// The site that gives files such names.
pub fn site_of(name: &str) -> Option<&'static str> {
    if is_blackboards(name) {
        Some("Blackboard")
    } else {
        is_brightspaces(name).then_some("Brightspace")
    }
}

/// The site that has named most of `names`.
pub fn site_of_most(names: &[&str]) -> Option<&'static str> {
    // Brightspace adds this list to the submissions.
    let names: Vec<_> = names.iter().filter(|&&name| name != "index.html").collect();
    let sites: Vec<_> = names.iter().filter_map(|name| site_of(name)).collect();
    sites.first().copied().filter(|_| 2 * sites.len() > names.len())
}

/// `ASSIGNMENT_USER_attempt_2026-01-05-10-00-00`, and then the file's own name.
fn is_blackboards(name: &str) -> bool {
    name.split("_attempt_").skip(1).any(|rest| {
        let numbers = rest.split(['_', '.']).next().unwrap_or(rest).split('-');
        numbers.map(|it| is_digits(it).then_some(it.len())).eq([4, 2, 2, 2, 2, 2].map(Some))
    })
}

/// `USER-FOLDER - NAME - TIME`, where the first two are numbers.
fn is_brightspaces(name: &str) -> bool {
    let numbers = name.split_once(" - ").and_then(|(numbers, _)| numbers.split_once('-'));
    numbers.is_some_and(|(user, folder)| is_digits(user) && is_digits(folder))
        && name.matches(" - ").count() >= 2
}
