//! Works a mark out from findings. `docs/lab/marks.md` states the method for students.

use std::collections::BTreeMap;

use labtrace::labs::{self, Part};
use labtrace::{Severity, TestInfo};
use serde::{Deserialize, Serialize};

use super::{Finding, Findings};
use crate::causes::{Cause, Charge, Failures};
use crate::process::Outcome;

/// What a mark is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// A part that does its main job earns its points, less a cost for each mistake
    Causes,
    /// Each test that passes earns an equal share of its part's points
    Tests,
}

/// What a cause costs, in percent of its lab's points.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Costs {
    /// One that can lose or corrupt data, or give a wrong answer.
    pub r#unsafe: f64,
    /// One that can stop or crash the service.
    pub stuck: f64,
    /// Any other.
    pub minor: f64,
    /// The most that a mistake in Raft costs in the lab of a service.
    pub earlier_lab: f64,
    /// By a rule's id, what takes the place of its severity's cost.
    pub rules: BTreeMap<String, f64>,
}

impl Default for Costs {
    fn default() -> Self {
        Self { r#unsafe: 15.0, stuck: 10.0, minor: 3.0, earlier_lab: 5.0, rules: BTreeMap::new() }
    }
}

/// One test that counts.
#[derive(Clone, Copy)]
pub struct TestResult<'a> {
    /// The test.
    pub test: &'a TestInfo,
    /// Its share of its part's points.
    pub points: f64,
    /// What came of running it.
    pub findings: &'a Findings,
}

/// A mark, and the reasons for it.
pub struct Score {
    /// In the order of the table of labs.
    pub parts: Vec<PartScore>,
    /// In the order of work. They have a [`Charge`] if the mark is by causes.
    pub causes: Vec<Cause>,
}

/// What one part has earned. The figures are not rounded.
pub struct PartScore {
    /// The part.
    pub part: &'static Part,
    /// The most that it can earn.
    pub points: f64,
    /// What it earned before any cause was charged.
    pub credit: f64,
    /// What is left of that.
    pub earned: f64,
    /// Why its credit is less than its points, in a sentence.
    pub remark: Option<String>,
}

impl Score {
    /// The mark by causes if there are `costs`, and else by tests.
    pub fn of(results: &[TestResult<'_>], costs: Option<&Costs>) -> Score {
        let (mut failures, mut parts) = (Failures::default(), Vec::new());
        for part in labs::parts() {
            let own: Vec<_> = results.iter().filter(|it| it.test.part == part.name).collect();
            own.iter().for_each(|result| result.add_to(&mut failures, part));
            if !own.is_empty() {
                let score =
                    if costs.is_some() { PartScore::by_main_job } else { PartScore::by_tests };
                parts.push(score(part, &own));
            }
        }
        let mut score = Score { parts, causes: Vec::new() };
        for mut cause in failures.causes() {
            cause.charge = costs.and_then(|costs| score.charge(&cause, costs));
            score.causes.push(cause);
        }
        score
    }

    /// The mark.
    pub fn earned(&self) -> f64 {
        rounded(sum(self.parts.iter().map(|part| part.earned)))
    }

    /// Full marks.
    pub fn points(&self) -> f64 {
        rounded(sum(self.parts.iter().map(|part| part.points)))
    }

    /// The causes that have taken points from `part`, each with its number and those points.
    pub fn charges_to(&self, part: &Part) -> impl Iterator<Item = (usize, &Cause, f64)> {
        (1..).zip(&self.causes).filter_map(move |(number, cause)| {
            let charge = cause.charge.filter(|it| it.part == part && it.points > 0.0)?;
            Some((number, cause, charge.points))
        })
    }

    /// A line for each part, and under it one for each cause that was charged to it.
    pub fn summary(&self) -> String {
        let mut lines = Vec::new();
        for PartScore { part, points, earned, remark, .. } in &self.parts {
            let remark = remark.as_ref().map_or(String::new(), |remark| format!(". {remark}"));
            let (earned, points) = (rounded(*earned), rounded(*points));
            lines.push(format!("Part {}: {earned} of {points} points{remark}", part.name));
            lines.extend(self.charges_to(part).map(|(number, cause, cost)| {
                format!(
                    "  -{cost} for cause {number}: {}, {}",
                    cause.failure().rule,
                    cause.severity
                )
            }));
        }
        lines.join("\n")
    }

    /// Takes the cost of `cause` from the part that teaches it, or else from the first that shows it.
    fn charge(&mut self, cause: &Cause, costs: &Costs) -> Option<Charge> {
        let position = |part| self.parts.iter().position(|it| Some(it.part) == part);
        let at = position(cause.part).or_else(|| position(cause.first_seen))?;
        let part = self.parts[at].part;
        let mut percent = costs.of(cause);
        if cause.is_of_an_earlier_lab() && part.lab().is_service() {
            percent = percent.min(costs.earlier_lab);
        }
        let same_lab = self.parts.iter().filter(|it| it.part.lab() == part.lab());
        let cost = rounded(percent / 100.0 * sum(same_lab.map(|it| it.points)));
        let earned = &mut self.parts[at].earned;
        let points = cost.min(*earned);
        *earned = rounded(*earned - points);
        Some(Charge { part, points })
    }
}

impl PartScore {
    fn by_tests(part: &'static Part, results: &[&TestResult<'_>]) -> Self {
        let credit = points_of(results, |it| matches!(it.finding, Finding::Passed));
        Self { part, points: points_of(results, |_| true), credit, earned: credit, remark: None }
    }

    /// A test that gave no verdict on the solution has shown nothing, and takes its share with it.
    fn by_main_job(part: &'static Part, results: &[&TestResult<'_>]) -> Self {
        let has_verdict = |findings: &Findings| match &findings.finding {
            Finding::Passed => true,
            Finding::Lost { run, .. } => run.failure().is_some(),
            Finding::NotRun | Finding::NotReached => false,
        };
        let (all, without) = (results.len(), results.iter().filter(|it| !has_verdict(it.findings)));
        let (credit, remark) = match without.count() {
            count if count == all => {
                (0.0, Some("None of its tests could judge the solution.".into()))
            }
            _ if !results.iter().any(|it| it.findings.shows_main_job) => {
                (0.0, Some(format!("The solution was not seen to {}.", part.main_job.text)))
            }
            count => (
                rounded(points_of(results, has_verdict)),
                (count > 0)
                    .then(|| format!("{count} of its {all} tests could not judge the solution.")),
            ),
        };
        Self { part, points: rounded(points_of(results, |_| true)), credit, earned: credit, remark }
    }
}

impl TestResult<'_> {
    fn add_to(&self, failures: &mut Failures, part: &'static Part) {
        if self.findings.shows_main_job {
            failures.note_main_job(part);
        }
        if let Finding::Lost { run, output } = &self.findings.finding {
            failures.add(&Outcome { output: output.clone(), ..(**run).clone().into() });
        }
        self.findings.reruns.iter().for_each(|run| failures.add(&run.clone().into()));
    }
}

impl Costs {
    fn of(&self, cause: &Cause) -> f64 {
        let by_severity = match cause.severity {
            Severity::Unsafe => self.r#unsafe,
            Severity::Minor => self.minor,
            _ => self.stuck,
        };
        self.rules.get(&cause.failure().rule).copied().unwrap_or(by_severity)
    }
}

fn points_of(results: &[&TestResult<'_>], counts: impl Fn(&Findings) -> bool) -> f64 {
    sum(results.iter().filter(|it| counts(it.findings)).map(|it| it.points))
}

/// `Iterator::sum` gives -0 for no terms.
fn sum(points: impl Iterator<Item = f64>) -> f64 {
    points.fold(0.0, |sum, points| sum + points)
}

/// Rounds to the two decimals that marks have.
pub fn rounded(points: f64) -> f64 {
    (points * 100.0).round() / 100.0
}
