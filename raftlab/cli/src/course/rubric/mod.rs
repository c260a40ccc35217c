//! The rubric: which tests count, for how much, and what students see of them.

mod items;
mod parse;

use std::path::Path;

use anyhow::Result;
use labtrace::labs::{self, Lab, Part};

pub use self::items::{Item, Visibility};
use super::Scope;
use super::toml_file::{KeyValue, TomlFile, unknown};
use crate::marking::{Costs, Method};
use crate::process::{Limits, RULES_OF_THE_COMMAND};

const DEFAULT: &str = include_str!("default.toml");

/// A rubric that is well formed. [`Rubric::checked_items`] checks its names against the tests.
#[derive(Clone, Debug)]
pub struct Rubric {
    source: TomlFile,
    rules: Rules,
}

#[derive(Clone, Debug)]
struct Rules {
    /// `None` if it marks by tests.
    costs: Option<Costs>,
    /// The rules that have a cost of their own, and where each is in the text.
    priced_rules: Vec<(String, usize)>,
    top: Settings,
    hidden: Settings,
    parts: Vec<Section>,
    tests: Vec<Section>,
    limits: Limits,
}

/// A `[parts.NAME]` or `[tests.NAME]` table.
#[derive(Clone, Debug)]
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
    pub fn read(path: &Path, scope: Option<&Scope>) -> Result<Rubric> {
        Self::of_file(TomlFile::read(path, "rubric")?, scope)
    }

    /// The rubric in `bytes`, which errors call `name`.
    pub fn from_bytes(name: &str, bytes: &[u8], scope: Option<&Scope>) -> Result<Rubric> {
        Self::of_file(TomlFile::new(name, bytes), scope)
    }

    /// The built-in rubric, for the default labs and those of `scope`.
    pub fn by_default(method: Method, scope: Option<&Scope>) -> Result<Rubric> {
        let text = match method {
            Method::Causes => default_text(scope),
            Method::Tests => default_text(scope).replace("\nversion = 2", "\nversion = 1"),
        };
        Self::from_bytes("default.toml", text.as_bytes(), scope)
    }

    /// The `entries` of a course file's `[rubric]`. Each of the course's `parts` has its default
    /// points unless they give it others.
    pub(super) fn of_course(
        source: &TomlFile,
        entries: &[KeyValue<'_>],
        parts: &[&Part],
    ) -> Result<Rubric> {
        let mut rules = Rules::of(entries, parse::BY_CAUSES)?;
        let is_set = |section: &Section| parts.iter().any(|part| part.name == section.name);
        if let Some(Section { name, offset, .. }) = rules.parts.iter().find(|it| !is_set(it)) {
            return Err(source.error(*offset, super::not_among(name, parts)));
        }
        for part in parts {
            match rules.parts.iter_mut().find(|section| section.name == part.name) {
                Some(section) => section.points = section.points.or(part.points),
                None => rules.parts.extend(Section::by_default(part)),
            }
        }
        Ok(Rubric { source: source.clone(), rules })
    }

    fn of_file(source: TomlFile, scope: Option<&Scope>) -> Result<Rubric> {
        if source.text.trim().is_empty() {
            return Err(source.error(None, "it is empty. For the default, leave out --rubric"));
        }
        let mut rules = source.parse(|entries| Rules::of(entries, 1))?;
        let tests_have_points =
            rules.costs.is_none() && rules.tests.iter().any(|it| it.points.is_some());
        if rules.parts.is_empty() && !tests_have_points {
            rules.parts = default_parts(scope).filter_map(Section::by_default).collect();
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

    /// How it works out a mark.
    pub fn method(&self) -> Method {
        if self.costs().is_some() { Method::Causes } else { Method::Tests }
    }

    /// Fails if it gives a cost to a rule that is neither `known` nor a course's own.
    pub fn check_rules(&self, known: &[String], is_own: impl Fn(&str) -> bool) -> Result<()> {
        let known = || known.iter().map(String::as_str).chain(RULES_OF_THE_COMMAND);
        let mut priced = self.rules.priced_rules.iter();
        match priced.find(|(id, _)| known().all(|it| it != id) && !is_own(id)) {
            Some((id, offset)) => {
                Err(self.source.error(Some(*offset), unknown("rule", id, known())))
            }
            None => Ok(()),
        }
    }

    /// What one run may use.
    pub fn limits(&self) -> Limits {
        self.rules.limits
    }
}

impl Section {
    /// `None` for an optional part.
    fn by_default(part: &Part) -> Option<Section> {
        let (name, settings) = (part.name.into(), Settings::default());
        Some(Section { name, offset: None, points: Some(part.points?), settings })
    }
}

/// The parts of the default labs, and of those that were `asked` for.
fn default_parts(asked: Option<&Scope>) -> impl Iterator<Item = &'static Part> {
    let mut wanted = Lab::by_default().handout_labs();
    wanted.extend(asked.into_iter().flat_map(Scope::labs));
    labs::parts().filter(move |part| wanted.contains(&part.lab()))
}

fn default_text(asked: Option<&Scope>) -> String {
    let table = |part: &Part| Some(format!("\n[parts.{}]\npoints = {}\n", part.name, part.points?));
    DEFAULT.to_owned() + &default_parts(asked).filter_map(table).collect::<String>()
}
