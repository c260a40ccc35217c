//! The rubric: which tests count, for how much, and what students see of them.

mod encoding;
mod items;
mod parse;
#[cfg(test)]
mod tests;

use std::fmt::Display;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use labcli::marking::{Costs, Method};
use labcli::process::{Limits, RULES_OF_THE_COMMAND};
use labcli::selection::nearest;
use labtrace::labs::{LABS, Lab};

use super::marks::Visibility;

const DEFAULT: &str = include_str!("default.toml");

/// A rubric that is well formed. [`Rubric::items`] checks its names against the tests.
#[derive(Debug)]
pub struct Rubric {
    source: RubricFile,
    rules: Rules,
}

/// A rubric's text, and what errors call it.
#[derive(Debug)]
struct RubricFile {
    name: String,
    text: String,
}

#[derive(Debug)]
struct Rules {
    /// `None` if it marks by tests.
    costs: Option<Costs>,
    /// The rules that have a cost of their own, and where each is in the text.
    priced_rules: Vec<(String, Option<usize>)>,
    top: Settings,
    hidden: Settings,
    parts: Vec<Section>,
    tests: Vec<Section>,
    limits: Limits,
}

/// A `[parts.NAME]` or `[tests.NAME]` table.
#[derive(Debug)]
struct Section {
    name: String,
    /// Where its name is in the text. `None` for a part taken from the default rubric.
    offset: Option<usize>,
    points: Option<f64>,
    settings: Settings,
}

/// What one level of the rubric sets. The rest is inherited.
#[derive(Clone, Copy, Debug, Default)]
struct Settings {
    seeds: Option<u32>,
    visibility: Option<Visibility>,
    reveal_seeds: Option<bool>,
    reveal_hidden: Option<bool>,
}

impl Rubric {
    /// Reads the rubric at `path`.
    pub fn read(path: &Path, lab: Option<&Lab>) -> Result<Rubric> {
        let name = path.display().to_string();
        let bytes = fs::read(path).with_context(|| format!("cannot read the rubric {name}"))?;
        Self::from_bytes(&name, &bytes, lab)
    }

    /// The built-in rubric for `lab`.
    pub fn by_default(method: Method, lab: Option<&Lab>) -> Result<Rubric> {
        let text = match method {
            Method::Causes => default_text(lab),
            Method::Tests => default_text(lab).replace("\nversion = 2", "\nversion = 1"),
        };
        Self::from_bytes("default.toml", text.as_bytes(), lab)
    }

    fn from_bytes(name: &str, bytes: &[u8], lab: Option<&Lab>) -> Result<Rubric> {
        let source = RubricFile { name: name.to_owned(), text: encoding::decode(bytes) };
        if source.text.trim().is_empty() {
            return Err(source.error(None, "it is empty. For the default, leave out --rubric"));
        }
        let mut rules = source.rules()?;
        let tests_have_points =
            rules.costs.is_none() && rules.tests.iter().any(|it| it.points.is_some());
        if rules.parts.is_empty() && !tests_have_points {
            let parts = Self::by_default(Method::Causes, lab)?.rules.parts.into_iter();
            rules.parts = parts.map(|part| Section { offset: None, ..part }).collect();
        }
        Ok(Rubric { source, rules })
    }

    /// The file's text, decoded and with `\n` line ends.
    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// What causes cost, if it marks by them.
    pub fn costs(&self) -> Option<&Costs> {
        self.rules.costs.as_ref()
    }

    pub fn method(&self) -> Method {
        if self.costs().is_some() { Method::Causes } else { Method::Tests }
    }

    /// Fails if it gives a cost to a rule that is neither `known` nor a course's own.
    pub fn check_rules(&self, known: &[String], is_own: impl Fn(&str) -> bool) -> Result<()> {
        let known = || known.iter().map(String::as_str).chain(RULES_OF_THE_COMMAND);
        let mut priced = self.rules.priced_rules.iter();
        match priced.find(|(id, _)| known().all(|it| it != id) && !is_own(id)) {
            Some((id, offset)) => Err(self.source.error(*offset, unknown("rule", id, known()))),
            None => Ok(()),
        }
    }

    /// What one run may use.
    pub fn limits(&self) -> Limits {
        self.rules.limits
    }
}

impl RubricFile {
    /// The number and text of the line that holds `offset`.
    fn line_at(&self, offset: usize) -> (usize, &str) {
        let index = self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
        (index + 1, self.text.lines().nth(index).unwrap_or_default())
    }

    fn error(&self, offset: Option<usize>, message: impl Display) -> anyhow::Error {
        match offset {
            Some(offset) => anyhow!("{}, line {}: {message}", self.name, self.line_at(offset).0),
            None => anyhow!("{}: {message}", self.name),
        }
    }
}

/// The default settings, and the parts of the default labs and of the one that was `asked` for.
fn default_text(asked: Option<&Lab>) -> String {
    let usual = Lab::by_default().handout_labs();
    let labs = LABS.iter().filter(|lab| usual.contains(lab) || asked == Some(lab));
    labs.flat_map(Lab::marked_parts).fold(DEFAULT.to_owned(), |text, (part, points)| {
        text + &format!("\n[parts.{}]\npoints = {points}\n", part.name)
    })
}

/// Says that `word` is not a `kind`, and which of `known` it is most like.
fn unknown<'a>(kind: &str, word: &str, known: impl Iterator<Item = &'a str>) -> String {
    match nearest(word, known, 1).first() {
        Some(best) => format!("unknown {kind} `{word}`. Did you mean `{best}`?"),
        None => format!("unknown {kind} `{word}`."),
    }
}
