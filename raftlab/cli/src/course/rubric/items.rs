//! Applies a rubric to the tests that there are.

use std::collections::BTreeSet;

use anyhow::Result;
use labtrace::TestInfo;
use labtrace::labs;
use serde::{Deserialize, Serialize};

use super::{Rubric, Section, Settings};
use crate::course::Scope;
use crate::course::toml_file::unknown;
use crate::marking;

/// One test as the rubric counts it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Item {
    /// The test.
    pub test: TestInfo,
    /// Whether it is one of the course's own tests, which students do not have.
    pub is_hidden: bool,
    /// Its share of its part's points, and any of its own.
    pub points: f64,
    /// On how many seeds it must pass.
    pub seeds: u32,
    /// When students are shown it.
    pub visibility: Visibility,
    /// Whether students are told a failure's seed even if it is secret.
    pub reveal_seeds: bool,
    /// Whether students are told how a hidden test failed, and not only the rule.
    pub reveal_hidden: bool,
}

/// When students are shown a test. The most open comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Visibility {
    /// At once.
    Visible,
    /// Once the due date has passed.
    AfterDueDate,
    /// Once the staff have published the marks.
    AfterPublished,
    /// Never.
    Hidden,
}

impl Item {
    /// Whether students may read how it failed.
    pub fn shows_details(&self) -> bool {
        !self.is_hidden || self.reveal_hidden
    }

    /// The less it is, the sooner and the more students are told.
    pub fn secrecy(&self) -> (Visibility, bool) {
        (self.visibility, !self.shows_details())
    }

    /// Whether its timeline goes among the student's files, which have no dates of release.
    pub fn shows_timeline(&self) -> bool {
        self.shows_details() && self.visibility == Visibility::Visible
    }
}

impl Rubric {
    /// The tests within `scope` that earn points, in the order of `tests`.
    ///
    /// It passes over any other test that the rubric names, as students lack the `hidden` ones.
    pub fn items(
        &self,
        tests: &[TestInfo],
        hidden: &BTreeSet<String>,
        scope: Option<&Scope>,
    ) -> Vec<Item> {
        tests
            .iter()
            .filter(|test| scope.is_none_or(|scope| scope.has(test)))
            .map(|test| self.item(test, hidden.contains(&test.name), self.points(test, tests)))
            .filter(|item| item.points > 0.0)
            .collect()
    }

    /// The same, if the rubric makes sense for `tests`: every test there is, public and hidden.
    pub fn checked_items(
        &self,
        tests: &[TestInfo],
        hidden: &BTreeSet<String>,
        scope: Option<&Scope>,
    ) -> Result<Vec<Item>> {
        self.check_test_names(tests)?;
        self.check_no_test_has_points()?;
        for part in self.rules.parts.iter().filter(|part| part.offset.is_some()) {
            self.check_part(part, tests)?;
        }
        for test in tests {
            if let Some(listed @ Section { points: None, .. }) = self.test_section(test)
                && self.part_section(test).is_none()
            {
                let message = format!("`{}` has no `points`, and nor has its part", test.name);
                return Err(self.source.error(listed.offset, message));
            }
        }
        let items = self.items(tests, hidden, scope);
        if items.is_empty() {
            let scope = scope.map(|scope| format!(" of {}", scope.name)).unwrap_or_default();
            let message = format!(
                "no test{scope} has any points, so there is nothing to mark. A rubric that lists \
                 a part or a test's points marks only what it lists"
            );
            return Err(self.source.error(None, message));
        }
        self.check_main_tests(&items)?;
        Ok(items)
    }

    /// With points of its own, a test would charge for its cause a second time.
    fn check_no_test_has_points(&self) -> Result<()> {
        let has_points = |test: &&Section| self.costs().is_some() && test.points > Some(0.0);
        let Some(test) = self.rules.tests.iter().find(has_points) else { return Ok(()) };
        let message = "in version 2 a test has no points of its own, though `points = 0` leaves \
                       it out. Give points to its part, or a cost to its rule in `[costs.rules]`";
        Err(self.source.error(test.offset, message))
    }

    fn check_main_tests(&self, items: &[Item]) -> Result<()> {
        for part in labs::parts().filter(|_| self.costs().is_some()) {
            let mut own = items.iter().filter(|item| item.test.part == part.name).peekable();
            if own.peek().is_some() && !own.any(|item| part.is_main_test(&item.test.name)) {
                let (name, tests) = (part.name, part.main_job.tests.join(", "));
                let message =
                    format!("part {name} can earn nothing without one of these tests: {tests}");
                return Err(self.source.error(None, message));
            }
        }
        Ok(())
    }

    fn check_test_names(&self, tests: &[TestInfo]) -> Result<()> {
        let names = || tests.iter().map(|test| test.name.as_str());
        match self.rules.tests.iter().find(|listed| names().all(|name| name != listed.name)) {
            Some(test) => Err(self.source.error(test.offset, unknown("test", &test.name, names()))),
            None => Ok(()),
        }
    }

    fn check_part(&self, part: &Section, tests: &[TestInfo]) -> Result<()> {
        let name = &part.name;
        let members = tests.iter().filter(|test| part.is_part_of(test)).count();
        let sharers = self.sharers(part, tests);
        let message = match part.points {
            _ if members == 0 => unknown("part", name, tests.iter().map(|test| test.part.as_str())),
            Some(points) if points > 0.0 && sharers == 0 => format!(
                "no test can take the points of part {name}, as each has `points` of its own"
            ),
            None if sharers == members => format!(
                "part {name} has no `points`, and nor has any of its tests. Give it some, or \
                 `points = 0` to leave it unmarked"
            ),
            _ => return Ok(()),
        };
        Err(self.source.error(part.offset, message))
    }

    fn part_section(&self, test: &TestInfo) -> Option<&Section> {
        self.rules.parts.iter().find(|part| part.is_part_of(test))
    }

    fn test_section(&self, test: &TestInfo) -> Option<&Section> {
        self.rules.tests.iter().find(|listed| listed.name == test.name)
    }

    fn own_points(&self, test: &TestInfo) -> Option<f64> {
        self.test_section(test)?.points
    }

    /// How many tests share the points of `part`.
    fn sharers(&self, part: &Section, tests: &[TestInfo]) -> usize {
        tests.iter().filter(|test| part.is_part_of(test) && self.own_points(test).is_none()).count()
    }

    fn points(&self, test: &TestInfo, tests: &[TestInfo]) -> f64 {
        let share = || {
            let part = self.part_section(test)?;
            Some(part.points? / self.sharers(part, tests) as f64)
        };
        self.own_points(test).or_else(share).unwrap_or(0.0)
    }

    fn item(&self, test: &TestInfo, is_hidden: bool, points: f64) -> Item {
        let of = |section: Option<&Section>| section.map(|it| it.settings).unwrap_or_default();
        let mut inherited = of(self.part_section(test)).or(self.rules.top);
        if is_hidden {
            if inherited.visibility != Some(Visibility::Hidden) {
                inherited.visibility = Some(Visibility::AfterPublished);
            }
            inherited = self.rules.hidden.or(inherited);
        }
        let settings = of(self.test_section(test)).or(inherited);
        Item {
            test: test.clone(),
            is_hidden,
            points,
            seeds: settings.seeds.unwrap_or(marking::SEEDS),
            visibility: settings.visibility.unwrap_or(Visibility::Visible),
            reveal_seeds: settings.reveal_seeds.unwrap_or(false),
            reveal_hidden: settings.reveal_hidden.unwrap_or(false),
        }
    }
}

impl Section {
    fn is_part_of(&self, test: &TestInfo) -> bool {
        self.name.eq_ignore_ascii_case(&test.part)
    }
}

impl Settings {
    fn or(self, inherited: Settings) -> Settings {
        Settings {
            seeds: self.seeds.or(inherited.seeds),
            visibility: self.visibility.or(inherited.visibility),
            reveal_seeds: self.reveal_seeds.or(inherited.reveal_seeds),
            reveal_hidden: self.reveal_hidden.or(inherited.reveal_hidden),
        }
    }
}
