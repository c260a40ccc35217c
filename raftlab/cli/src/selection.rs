//! Which tests a user's words mean.

use anyhow::{Result, bail};
use labtrace::TestInfo;

/// The tests that any of `filters` means, in their own order; all of them if there is no filter.
pub fn select<'a>(tests: &'a [TestInfo], filters: &[String]) -> Result<Vec<&'a TestInfo>> {
    let mut meant = Vec::new();
    for filter in filters {
        meant.extend(matches(tests, filter)?);
    }
    Ok(tests.iter().filter(|test| filters.is_empty() || meant.contains(test)).collect())
}

/// The one test that `filter` means.
pub(crate) fn select_one<'a>(tests: &'a [TestInfo], filter: &str) -> Result<&'a TestInfo> {
    match matches(tests, filter)?[..] {
        [only] => Ok(only),
        ref several => {
            let names: Vec<&str> = several.iter().map(|test| test.name.as_str()).collect();
            bail!("`{filter}` matches {} tests; name one:\n  {}", names.len(), names.join("\n  "))
        }
    }
}

/// A filter is a lab, a part, a whole name or else a piece of a name, in any case and punctuation.
fn matches<'a>(tests: &'a [TestInfo], filter: &str) -> Result<Vec<&'a TestInfo>> {
    let word = squash(filter);
    let name = word.strip_prefix("test").filter(|rest| !rest.is_empty()).unwrap_or(&word);
    let part = name.strip_prefix("lab").or(name.strip_prefix("part")).unwrap_or(name);
    let readings: [&dyn Fn(&TestInfo) -> bool; 3] = [
        &|test| !part.is_empty() && squash(&test.part).starts_with(part),
        &|test| squash(&test.name) == name,
        &|test| !name.is_empty() && squash(&test.name).contains(name),
    ];
    for reading in readings {
        let found: Vec<&TestInfo> = tests.iter().filter(|test| reading(test)).collect();
        if !found.is_empty() {
            return Ok(found);
        }
    }
    if part.len() <= 2 {
        let mut parts: Vec<&str> = tests.iter().map(|test| test.part.as_str()).collect();
        parts.sort_unstable();
        parts.dedup();
        bail!("no test matches `{filter}`. The parts are {}.", parts.join(", "));
    }
    let nearest = nearest(name, tests.iter().map(|test| test.name.as_str()), 3);
    bail!("no test matches `{filter}`. The nearest are:\n  {}", nearest.join("\n  "))
}

/// The `count` names that are most like `word`, the best first.
pub fn nearest<'a>(word: &str, names: impl Iterator<Item = &'a str>, count: usize) -> Vec<&'a str> {
    let word = squash(word);
    let likeness = |name: &str| {
        let name = squash(name);
        strsim::sorensen_dice(&word, &name) + strsim::jaro_winkler(&word, &name)
    };
    let mut names: Vec<&str> = names.collect();
    names.sort_by(|a, b| likeness(b).total_cmp(&likeness(a)));
    names.truncate(count);
    names
}

fn squash(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
