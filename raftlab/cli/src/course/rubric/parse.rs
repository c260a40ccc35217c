//! From the keys of a rubric to its rules.

use std::time::Duration;

use anyhow::Result;

use super::{Rules, Section, Settings, Visibility};
use crate::course::toml_file::{KeyValue, unknown};
use crate::marking::{self, Costs};
use crate::process::Limits;

/// Version 1 marks by tests, and this one by causes.
pub(super) const BY_CAUSES: i64 = 2;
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

impl Rules {
    /// The rules in `entries`, which are of this `version` unless they give another.
    pub(super) fn of(entries: &[KeyValue<'_>], version: i64) -> Result<Rules> {
        // First, as a later version explains any unknown key.
        let given = entries.iter().find(|entry| entry.key == "version");
        let version = given.map_or(Ok(version), |entry| entry.version("rubric", BY_CAUSES))?;
        let mut rules = Rules {
            costs: (version == BY_CAUSES).then(Costs::default),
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
}

impl KeyValue<'_> {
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
            sections.push(Section { name, offset: Some(entry.offset), points, settings });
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

    fn visibility(&self) -> Result<Visibility> {
        let word = self.text("visible")?;
        let names = VISIBILITIES.iter().map(|(name, _)| *name);
        match VISIBILITIES.iter().find(|(name, _)| *name == word) {
            Some(&(_, visibility)) => Ok(visibility),
            None => Err(self.error(unknown("visibility", word, names))),
        }
    }
}
