//! What a submission was marked on, and what was found. This is also the stored form.

use std::collections::{BTreeMap, BTreeSet};

use labcli::causes::Cause;
pub use labcli::course::{Item, Visibility};
use labcli::marking::{Costs, Finding, Findings, Score, TestResult};
use labtrace::Run;
use serde::{Deserialize, Serialize};

use super::policy::{Arrival, Terms};

/// The result of one submission.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Marks {
    pub name: String,
    /// Who handed it in, if it came from a course site.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub students: Vec<Student>,
    /// Whether nothing in it could be read as a crate, so that its score says nothing of the work.
    #[serde(default)]
    pub is_unread: bool,
    /// What the grader guessed, for the student and the staff to check.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub guesses: Vec<String>,
    /// Says so if it was written in another handout than the one that marked it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub other_handout: Option<String>,
    pub has_secret_seeds: bool,
    /// Why the submission, or one crate of it, could not be tested. For the student to read.
    pub problems: Vec<String>,
    pub tests: Vec<Mark>,
    /// What causes cost. Without them, the mark is by tests.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub costs: Option<Costs>,
    /// The code at each `FILE:LINE` of the submission that a failure names.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub code: BTreeMap<String, String>,
    /// The [file name](Loss::file_name) of each timeline that was drawn.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub timelines: BTreeSet<String>,
    /// The name of its chief file in Canvas's download.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub upload: Option<String>,
    #[serde(default, skip_serializing_if = "Arrival::is_unknown")]
    pub arrival: Arrival,
    /// What the course's policy and exceptions make of the score. None if it has neither.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub terms: Option<Terms>,
}

/// A student or a group, as a course site's download names them.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Student {
    pub site: Site,
    /// Canvas gives only the letters of "family name, given name", in lower case.
    pub name: String,
    /// Canvas's user id, Moodle's number for the participant or group, or Gradescope's SID.
    pub id: Option<String>,
    pub email: Option<String>,
    pub is_late: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Site {
    Canvas,
    Moodle,
    Gradescope,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mark {
    pub item: Item,
    #[serde(flatten)]
    pub findings: Findings,
}

/// One run that did not pass.
#[derive(Clone, Copy)]
pub struct Loss<'a> {
    pub item: &'a Item,
    pub run: &'a Run,
    /// The end of what it printed. It is kept only for a test's first loss.
    pub output: &'a str,
    /// Its position among its test's losses.
    pub nth: usize,
}

impl Student {
    /// The same for all that one student hands in. On Gradescope only the email need be unique.
    pub fn key(&self) -> (Site, String) {
        (self.site, self.email.as_ref().or(self.id.as_ref()).unwrap_or(&self.name).clone())
    }

    /// Whether Canvas has hidden who it is. The id is then a code for this assignment alone.
    pub fn is_anonymous(&self) -> bool {
        self.site == Site::Canvas && self.name == "anon"
    }
}

impl Mark {
    pub fn finding(&self) -> &Finding {
        &self.findings.finding
    }

    pub fn losses(&self) -> impl Iterator<Item = Loss<'_>> {
        self.findings.losses().enumerate().map(|(nth, run)| {
            let output = match self.finding() {
                Finding::Lost { output, .. } if nth == 0 => output,
                _ => "",
            };
            Loss { item: &self.item, run, output, nth }
        })
    }
}

impl Loss<'_> {
    /// What its timeline is called, if one is drawn.
    pub fn file_name(&self) -> String {
        match self.nth {
            0 => format!("{}.html", self.item.test.name),
            nth => format!("{}-postponed-{nth}.html", self.item.test.name),
        }
    }
}

impl Marks {
    /// What the student and the staff should know of it, besides its problems.
    pub fn notes(&self) -> Vec<String> {
        self.guesses.iter().chain(&self.other_handout).cloned().collect()
    }

    pub fn first_problem(&self) -> Option<&str> {
        self.problems.first()?.lines().next()
    }

    /// Whether the deadline left any test unrun.
    pub fn is_cut_short(&self) -> bool {
        self.tests.iter().any(|mark| matches!(mark.finding(), Finding::NotReached))
    }

    pub fn score(&self) -> Score {
        let results = self.tests.iter().map(|Mark { item, findings }| TestResult {
            test: &item.test,
            points: item.points,
            findings,
        });
        Score::of(&Vec::from_iter(results), self.costs.as_ref())
    }

    /// The mark that the student gets for `score`, and what it is out of.
    pub fn total(&self, score: &Score) -> (f64, f64) {
        let tests = (score.earned(), score.points());
        self.terms.as_ref().map_or(tests, |terms| terms.total(tests))
    }

    /// The same with only the tests that are `wanted`.
    pub fn only(&self, wanted: impl Fn(&Item) -> bool) -> Marks {
        let mut marks = self.clone();
        marks.tests.retain(|mark| wanted(&mark.item));
        marks
    }

    /// These blank marks filled in from `earlier` ones, if those have every run that is needed.
    pub fn filled_from(&self, earlier: Marks) -> Option<Marks> {
        let Marks { problems, mut tests, costs, code, timelines, .. } = earlier;
        // Marking by tests makes no reruns, and with nothing lost it needs none.
        let has_losses = tests.iter().any(|mark| mark.losses().next().is_some());
        if self.costs.is_some() && costs.is_none() && has_losses {
            return None;
        }
        let fill = |Mark { item, .. }: &Mark| {
            let is_it = |it: &Mark| it.item.test == item.test && it.item.seeds == item.seeds;
            let findings = tests.swap_remove(tests.iter().position(is_it)?).findings;
            let is_reached = !matches!(findings.finding, Finding::NotReached);
            is_reached.then(|| Mark { item: item.clone(), findings })
        };
        let tests = self.tests.iter().map(fill).collect::<Option<_>>()?;
        Some(Marks { problems, tests, code, timelines, ..self.clone() })
    }

    pub fn losses(&self) -> impl Iterator<Item = Loss<'_>> {
        self.tests.iter().flat_map(Mark::losses)
    }

    /// The run that shows `cause` best, among those whose tests are least by `secrecy`.
    pub fn example_of<S: Ord>(&self, cause: &Cause, secrecy: impl Fn(&Item) -> S) -> Loss<'_> {
        let ranked =
            self.losses().filter_map(|it| Some(((secrecy(it.item), cause.rank(it.run)?), it)));
        ranked.min_by(|one, other| one.0.cmp(&other.0)).expect("a cause comes from a loss").1
    }

    /// The name of the timeline of `loss`, if it has one.
    pub fn timeline_of(&self, loss: &Loss<'_>) -> Option<String> {
        Some(loss.file_name()).filter(|name| self.timelines.contains(name))
    }

    /// The lines of the submission that `run` names, each with its place.
    pub fn lines_of<'a>(&'a self, run: &'a Run) -> Vec<(&'a str, &'a str)> {
        let places = run.failure().into_iter().flat_map(|failure| failure.places());
        places.filter_map(|place| Some((place, self.code.get(place)?.as_str()))).collect()
    }

    /// Whether students may know the seeds of `item`.
    pub fn shows_seeds(&self, item: &Item) -> bool {
        !self.has_secret_seeds || item.reveal_seeds
    }
}
