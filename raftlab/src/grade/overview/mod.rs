//! The class at a glance: one page for the staff, and one with no names or secrets to project.

mod tally;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;
use std::fs;
use std::path::Path;

use anyhow::Result;
use labcli::marking::{Score, rounded};
use labcli::terminal::counted;
use labcli::timeline;
use serde::Serialize;
use serde_json::{Value, json};

use self::tally::{CauseTally, Example, Tallies, TestTally, clipped};
use super::html;
use super::marks::{Marks, Visibility};

/// The pages' names in the staff's folder, beside the folders of the reports that they link to.
pub const FILE: &str = "class.html";
pub const TO_PROJECT: &str = "class-anonymous.html";
/// The folder beside them that holds the timelines of the page to project.
pub const TIMELINES_TO_PROJECT: &str = "class-anonymous-timelines";
const BINS: usize = 10;

/// Takes one submission at a time. Of each it keeps a name and a score, and of each cause one run.
#[derive(Default)]
pub struct Overview {
    entries: Vec<Entry>,
    all: Tallies,
    /// Of the tests that students have and are shown.
    public: Tallies,
}

/// The page to project, and the timelines that it links to.
pub struct Projected {
    pub page: String,
    /// Each with its name in [`TIMELINES_TO_PROJECT`].
    pub timelines: Vec<(String, String)>,
}

#[derive(Serialize)]
struct Entry {
    name: String,
    #[serde(skip)]
    status: Status,
    score: f64,
    max_score: f64,
    /// The first line of its first problem.
    problem: String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Marked,
    /// Its score is not final, but the tests that it reached count.
    CutShort,
    Unread,
}

impl Overview {
    pub fn add(&mut self, marks: &Marks, score: &Score) {
        let status = match (marks.is_unread, marks.is_cut_short()) {
            (true, _) => Status::Unread,
            (_, true) => Status::CutShort,
            _ => Status::Marked,
        };
        let problem = marks.problems.first().and_then(|problem| problem.trim().lines().next());
        self.entries.push(Entry {
            name: marks.name.clone(),
            status,
            score: score.earned(),
            max_score: score.points(),
            problem: clipped(problem.unwrap_or_default()),
        });
        if status != Status::Unread {
            self.all.add(marks, &score.causes);
            let public = marks.only(|it| !it.is_hidden && it.visibility == Visibility::Visible);
            self.public.add(&public, &public.score().causes);
        }
    }

    pub fn for_staff(&self) -> Result<String> {
        let mut values = self.values(&self.all, |cause| json!(cause), |test| json!(test));
        values["staff"] = json!({
            "unread": self.with(Status::Unread),
            "cut_short": self.with(Status::CutShort),
            "marked": self.with(Status::Marked),
        });
        html::render(FILE, &values)
    }

    /// The template is not even given a name, a seed, or any text that a student may have written.
    /// The timelines are copied from those in the `staff` folder, whose paths have names in them.
    pub fn to_project(&self, staff: &Path) -> Result<Projected> {
        let mut timelines = Vec::new();
        let cause = |CauseTally { rule, severity, count, example, .. }: &CauseTally| {
            let link = anonymous_timeline(example, staff).map(|page| {
                let name = format!("story-{}.html", timelines.len() + 1);
                let link = format!("{TIMELINES_TO_PROJECT}/{name}");
                timelines.push((name, page));
                link
            });
            json!({
                "rule": rule,
                "severity": severity,
                "count": count,
                "rule_text": example.rule_text,
                "story": example.impersonal_story,
                "timeline": link,
            })
        };
        let test = |test: &TestTally| json!(TestTally { author: None, ..test.clone() });
        let page = html::render(FILE, &self.values(&self.public, cause, test))?;
        Ok(Projected { page, timelines })
    }

    fn values(
        &self,
        tallies: &Tallies,
        cause: impl FnMut(&CauseTally) -> Value,
        test: impl Fn(&TestTally) -> Value,
    ) -> Value {
        let mut causes: Vec<_> = tallies.causes.values().collect();
        causes.sort_by_key(|cause| (Reverse(cause.count), cause.severity));
        let mut tests: Vec<_> = tallies.tests.iter().collect();
        tests.sort_by_key(|test| Reverse(test.failed));
        json!({
            "submissions": counted(self.entries.len() as u64, "submission"),
            "read": self.entries.len() - self.with(Status::Unread).len(),
            "scores": scores(&self.with(Status::Marked)),
            "causes": Vec::from_iter(causes.into_iter().map(cause)),
            "tests": Vec::from_iter(tests.into_iter().map(test)),
            "staff": null,
        })
    }

    /// In order of score.
    fn with(&self, status: Status) -> Vec<&Entry> {
        let mut entries: Vec<_> = self.entries.iter().filter(|it| it.status == status).collect();
        entries.sort_by(|a, b| a.score.total_cmp(&b.score).then_with(|| a.name.cmp(&b.name)));
        entries
    }
}

/// There is none if the story is not shown, or if staff have deleted its timeline to save space.
fn anonymous_timeline(example: &Example, staff: &Path) -> Option<String> {
    example.impersonal_story.as_ref()?;
    timeline::anonymous(&fs::read_to_string(staff.join(example.timeline()?)).ok()?)
}

/// `marked` is in order of score.
fn scores(marked: &[&Entry]) -> Option<Value> {
    let (best, count, mut bins) = (marked.last()?, marked.len(), [0; BINS]);
    for entry in marked {
        // The small term keeps a score on a boundary from being rounded into the bin below.
        let bin = entry.score / entry.max_score * BINS as f64 + 1e-9;
        bins[(bin as usize).min(BINS - 1)] += 1;
    }
    Some(json!({
        "count": count,
        "most": best.max_score,
        "median": rounded(f64::midpoint(marked[(count - 1) / 2].score, marked[count / 2].score)),
        "mean": rounded(marked.iter().map(|entry| entry.score).sum::<f64>() / count as f64),
        "full": marked.iter().filter(|it| it.score > 0.0 && it.score == it.max_score).count(),
        "none": marked.iter().filter(|it| it.score == 0.0).count(),
        "bins": bins,
    }))
}
