//! What a submission was marked on, and what it earned. This is also the stored form.

use labcli::marking::rounded;
use labtrace::{Run, TestInfo};
use serde::{Deserialize, Serialize};

/// One test as the rubric counts it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Item {
    pub test: TestInfo,
    /// Whether it is one of the course's own tests, which students do not have.
    pub is_hidden: bool,
    /// What it earns if every seed passes.
    pub points: f64,
    pub seeds: u32,
    pub visibility: Visibility,
    /// Whether students are told a failure's seed even if it is secret.
    pub reveal_seeds: bool,
    /// Whether students are told how a hidden test failed, and not only the rule.
    pub reveal_hidden: bool,
}

/// When Gradescope shows a test to students.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Visibility {
    Visible,
    AfterDueDate,
    AfterPublished,
    Hidden,
}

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
    pub has_secret_seeds: bool,
    /// Why the submission, or one crate of it, could not be tested. For the student to read.
    pub problems: Vec<String>,
    pub tests: Vec<Mark>,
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
    pub finding: Finding,
    /// Seconds of its runs by their own clocks, which are the same on every machine.
    #[serde(default)]
    pub time: f64,
    /// Why its pass shows less than it seems to, as when a plan's steps found nothing to act on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub caveat: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Finding {
    /// Every seed passed.
    Passed,
    /// The first run that failed or did not apply, and the end of what it printed.
    Lost { run: Box<Run>, output: String },
    /// One of [`Marks::problems`] kept it from running.
    NotRun,
    /// The deadline for marking came first.
    NotReached,
}

impl Student {
    /// The same for all that one student hands in. On Gradescope only the email need be unique.
    pub fn key(&self) -> (Site, String) {
        (self.site, self.email.as_ref().or(self.id.as_ref()).unwrap_or(&self.name).clone())
    }
}

impl Mark {
    pub fn score(&self) -> f64 {
        if matches!(self.finding, Finding::Passed) { self.item.points } else { 0.0 }
    }
}

impl Item {
    /// Whether students may read how it failed.
    pub fn shows_details(&self) -> bool {
        !self.is_hidden || self.reveal_hidden
    }

    /// Whether its timeline goes among the student's files, which have no dates of release.
    pub fn shows_timeline(&self) -> bool {
        self.shows_details() && self.visibility == Visibility::Visible
    }
}

impl Marks {
    pub fn first_problem(&self) -> Option<&str> {
        self.problems.first()?.lines().next()
    }

    /// Whether the deadline left any test unrun.
    pub fn is_cut_short(&self) -> bool {
        self.tests.iter().any(|mark| matches!(mark.finding, Finding::NotReached))
    }

    pub fn score(&self) -> f64 {
        total(self.tests.iter().map(Mark::score))
    }

    pub fn max_score(&self) -> f64 {
        total(self.tests.iter().map(|mark| mark.item.points))
    }

    /// Whether students may know the seeds of `item`.
    pub fn shows_seeds(&self, item: &Item) -> bool {
        !self.has_secret_seeds || item.reveal_seeds
    }
}

/// A sum of points, rounded so that a part's shares add up to the part again.
pub fn total(points: impl Iterator<Item = f64>) -> f64 {
    rounded(points.fold(0.0, |sum, points| sum + points))
}
