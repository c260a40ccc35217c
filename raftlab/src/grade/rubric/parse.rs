//! From TOML to rules, with errors that name the line.

use std::fmt::Display;
use std::time::Duration;

use anyhow::Result;
use labcli::marking::{self, Costs};
use labcli::process::Limits;
use toml_edit::{Document, Item, TableLike, TomlError};

use super::{RubricFile, Rules, Section, Settings, unknown};
use crate::grade::marks::Visibility;

/// Version 1 marks by tests, and this one by causes.
const VERSION: i64 = 2;
const DEFAULT_MEMORY: u64 = 2048 << 20;
/// Keeps sums finite, and exact to the two decimals that marks have.
const MOST_POINTS: f64 = 1e9;
const SETTINGS: [&str; 4] = ["seeds", "visibility", "reveal_seeds", "reveal_hidden"];
const OTHER_TOP_KEYS: [&str; 6] = ["version", "parts", "costs", "tests", "hidden", "limits"];
const VISIBILITIES: [(&str, Visibility); 4] = [
    ("visible", Visibility::Visible),
    ("after_due_date", Visibility::AfterDueDate),
    ("after_published", Visibility::AfterPublished),
    ("hidden", Visibility::Hidden),
];

/// A key and its value.
struct KeyValue<'a> {
    source: &'a RubricFile,
    key: &'a str,
    offset: Option<usize>,
    value: &'a Item,
}

impl RubricFile {
    pub(super) fn rules(&self) -> Result<Rules> {
        let document = Document::parse(&self.text).map_err(|error| self.syntax_error(&error))?;
        let entries = self.entries(document.as_table());
        // First, as a later version explains any unknown key.
        let version = entries.iter().find(|entry| entry.key == "version");
        let version = version.map_or(Ok(1), KeyValue::version)?;
        let mut rules = Rules {
            costs: (version == VERSION).then(Costs::default),
            priced_rules: Vec::new(),
            top: Settings::default(),
            hidden: Settings::default(),
            parts: Vec::new(),
            tests: Vec::new(),
            limits: Limits { cpu: marking::CPU, memory: DEFAULT_MEMORY, ..Limits::default() },
        };
        for entry in entries {
            match entry.key {
                "version" => {}
                "parts" => rules.parts = entry.sections(str::to_ascii_uppercase)?,
                "tests" => rules.tests = entry.sections(str::to_owned)?,
                "hidden" => {
                    for setting in entry.table()? {
                        setting.set(&mut rules.hidden, &[])?;
                    }
                }
                "limits" => entry.set_limits(&mut rules.limits)?,
                "costs" => entry.set_costs(&mut rules)?,
                _ => entry.set(&mut rules.top, &OTHER_TOP_KEYS)?,
            }
        }
        Ok(rules)
    }

    fn entries<'a>(&'a self, table: &'a dyn TableLike) -> Vec<KeyValue<'a>> {
        let entry = |(key, value): (&'a str, &'a Item)| {
            let span = table.key(key).and_then(|key| key.span()).or_else(|| value.span());
            KeyValue { source: self, key, offset: span.map(|span| span.start), value }
        };
        table.iter().map(entry).collect()
    }

    fn syntax_error(&self, error: &TomlError) -> anyhow::Error {
        let offset = error.span().map(|span| span.start);
        let line = offset.map_or("", |offset| self.line_at(offset).1);
        let code = line.split('#').next().unwrap_or_default();
        let message = if self.text.contains('\0') {
            "this is not plain text. Save it as UTF-8"
        } else if code.contains(['“', '”', '„', '‘', '’']) {
            "TOML does not take curly quotes. Type straight ones (\") instead"
        } else if code.contains('\u{a0}') {
            "TOML does not take a no-break space. Type an ordinary one instead"
        } else {
            error.message()
        };
        let quoted: String = line.chars().filter(|c| !c.is_control()).take(100).collect();
        self.error(offset, format!("{message}\n  {quoted}").trim_end())
    }
}

impl<'a> KeyValue<'a> {
    fn error(&self, message: impl Display) -> anyhow::Error {
        self.source.error(self.offset, message)
    }

    fn expected(&self, what: &str) -> anyhow::Error {
        let written = self.value.as_value().and_then(|value| self.source.text.get(value.span()?));
        let found = written.unwrap_or(if self.value.is_table() { "a table" } else { "a list" });
        self.error(format!("`{}` must be {what}, not {found}", self.key))
    }

    fn unknown_key(&self, known: &[&str]) -> anyhow::Error {
        let guess = unknown("key", self.key, known.iter().copied());
        self.error(format!("{guess} The keys here are {}.", known.join(", ")))
    }

    fn version(&self) -> Result<i64> {
        match self.value.as_integer() {
            Some(version @ 1..=VERSION) => Ok(version),
            Some(later) if later > VERSION => Err(self.error(format!(
                "this rubric is of version {later}, and needs a newer raftlab. This one reads \
                 up to version {VERSION}"
            ))),
            _ => Err(self.expected("1 or 2")),
        }
    }

    fn table(&self) -> Result<Vec<KeyValue<'a>>> {
        let table = self.value.as_table_like().ok_or_else(|| self.expected("a table of keys"))?;
        Ok(self.source.entries(table))
    }

    fn sections(&self, spell: fn(&str) -> String) -> Result<Vec<Section>> {
        let mut sections: Vec<Section> = Vec::new();
        for entry in self.table()? {
            let name = spell(entry.key);
            if sections.iter().any(|section| section.name == name) {
                return Err(entry.error(format!("`{name}` is listed twice")));
            }
            let (mut points, mut settings) = (None, Settings::default());
            for field in entry.table()? {
                match field.key {
                    "points" => points = Some(field.number(MOST_POINTS)?),
                    _ => field.set(&mut settings, &["points"])?,
                }
            }
            sections.push(Section { name, offset: entry.offset, points, settings });
        }
        Ok(sections)
    }

    /// Stores it as a setting. `other_keys` are what else its table may hold.
    fn set(&self, settings: &mut Settings, other_keys: &[&str]) -> Result<()> {
        match self.key {
            "seeds" => settings.seeds = Some(self.count()?),
            "visibility" => settings.visibility = Some(self.visibility()?),
            "reveal_seeds" => settings.reveal_seeds = Some(self.flag()?),
            "reveal_hidden" => settings.reveal_hidden = Some(self.flag()?),
            _ => return Err(self.unknown_key(&[other_keys, &SETTINGS].concat())),
        }
        Ok(())
    }

    fn set_limits(&self, limits: &mut Limits) -> Result<()> {
        for limit in self.table()? {
            match limit.key {
                "cpu_seconds" => limits.cpu = Duration::from_secs(limit.count()?.into()),
                "memory_mib" => limits.memory = u64::from(limit.count()?) << 20,
                _ => return Err(limit.unknown_key(&["cpu_seconds", "memory_mib"])),
            }
        }
        Ok(())
    }

    fn set_costs(&self, rules: &mut Rules) -> Result<()> {
        let Some(costs) = &mut rules.costs else {
            return Err(self.error("`costs` needs `version = 2`, which marks by causes"));
        };
        for cost in self.table()? {
            match cost.key {
                "unsafe" => costs.r#unsafe = cost.number(100.0)?,
                "stuck" => costs.stuck = cost.number(100.0)?,
                "minor" => costs.minor = cost.number(100.0)?,
                "earlier_lab" => costs.earlier_lab = cost.number(100.0)?,
                "rules" => {
                    for rule in cost.table()? {
                        costs.rules.insert(rule.key.into(), rule.number(100.0)?);
                        rules.priced_rules.push((rule.key.into(), rule.offset));
                    }
                }
                _ => {
                    return Err(cost.unknown_key(&[
                        "unsafe",
                        "stuck",
                        "minor",
                        "earlier_lab",
                        "rules",
                    ]));
                }
            }
        }
        Ok(())
    }

    fn number(&self, most: f64) -> Result<f64> {
        let number = self.value.as_float().or(self.value.as_integer().map(|whole| whole as f64));
        number
            .filter(|number| (0.0..=most).contains(number))
            .ok_or_else(|| self.expected(&format!("a number from 0 to {most}")))
    }

    fn count(&self) -> Result<u32> {
        let count = self.value.as_integer().and_then(|whole| u32::try_from(whole).ok());
        count
            .filter(|&count| count > 0)
            .ok_or_else(|| self.expected(&format!("a whole number from 1 to {}", u32::MAX)))
    }

    fn flag(&self) -> Result<bool> {
        self.value.as_bool().ok_or_else(|| self.expected("true or false"))
    }

    fn visibility(&self) -> Result<Visibility> {
        let word = self.value.as_str().ok_or_else(|| self.expected("text such as \"visible\""))?;
        let names = VISIBILITIES.iter().map(|(name, _)| *name);
        match VISIBILITIES.iter().find(|(name, _)| *name == word) {
            Some(&(_, visibility)) => Ok(visibility),
            None => Err(self.error(unknown("visibility", word, names))),
        }
    }
}
