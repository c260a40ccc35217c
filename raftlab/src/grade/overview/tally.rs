//! Counts a class's causes and the verdicts of its tests.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use labcli::causes::Cause;
use labcli::marking::Finding;
use labcli::timeline::anonymous_step;
use labtrace::labs::{Part, Subject};
use labtrace::{Failure, Severity};
use serde::Serialize;

use crate::grade::marks::{Loss, Mark, Marks};
use crate::grade::store::TIMELINES;

const LONGEST_LINE: usize = 600;
const MOST_LINES: usize = 120;

#[derive(Default)]
pub struct Tallies {
    /// In the rubric's order.
    pub tests: Vec<TestTally>,
    /// By the rule that each is named after.
    pub causes: BTreeMap<String, CauseTally>,
}

#[derive(Clone, Default, Serialize)]
pub struct TestTally {
    pub name: String,
    pub purpose: String,
    pub is_hidden: bool,
    pub passed: usize,
    pub failed: usize,
    /// Those that did not compile, or that the test does not apply to.
    pub untried: usize,
    /// The first by name who has a timeline of this test.
    pub author: Option<Author>,
}

#[derive(Serialize)]
pub struct CauseTally {
    pub rule: String,
    pub severity: Severity,
    /// How many submissions have it.
    pub count: usize,
    authors: BTreeSet<Author>,
    #[serde(flatten)]
    pub example: Example,
}

/// A submission, and the timeline of one of its runs.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Author {
    name: String,
    timeline: Option<String>,
}

/// One failure. The least is the best to show, whatever the order in which they came.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Example {
    /// The steps of its story, if it has one, and then the bytes of its message.
    #[serde(skip)]
    length: (usize, usize),
    author: Author,
    test: String,
    /// As text, which the templates do not round.
    seed: String,
    pub rule_text: String,
    message: String,
    story: String,
    /// Its story, if the tests wrote every word of that.
    #[serde(skip)]
    pub impersonal_story: Option<String>,
}

impl Tallies {
    pub fn add(&mut self, marks: &Marks, causes: &[Cause]) {
        marks.tests.iter().for_each(|mark| self.add_test(marks, mark));
        let mut counted = BTreeSet::new();
        for cause in causes.iter().filter(|cause| counted.insert(&cause.failure().rule)) {
            let (loss, rule) = (marks.example_of(cause, |_| ()), &cause.failure().rule);
            let example = Example::of(marks, &loss, loss.run.failure().unwrap_or(cause.failure()));
            let tally = self.causes.entry(rule.clone()).or_insert_with(|| CauseTally {
                rule: rule.clone(),
                severity: cause.severity,
                count: 0,
                authors: BTreeSet::new(),
                example: example.clone(),
            });
            (tally.count, tally.severity) = (tally.count + 1, tally.severity.min(cause.severity));
            tally.authors.insert(example.author.clone());
            if example < tally.example {
                tally.example = example;
            }
        }
    }

    fn add_test(&mut self, marks: &Marks, mark: &Mark) {
        let (test, is_hidden) = (&mark.item.test, mark.item.is_hidden);
        let tally = match self.tests.iter().position(|tally| tally.name == test.name) {
            Some(at) => &mut self.tests[at],
            None => {
                let (name, purpose) = (test.name.clone(), test.purpose.clone());
                self.tests.push_mut(TestTally { name, purpose, is_hidden, ..TestTally::default() })
            }
        };
        match mark.finding() {
            Finding::Passed => tally.passed += 1,
            Finding::Lost { run, .. } if run.failure().is_some() => tally.failed += 1,
            Finding::Lost { .. } | Finding::NotRun => tally.untried += 1,
            Finding::NotReached => {}
        }
        let drawn = mark.losses().map(|it| Author::of(marks, &it)).find(|it| it.timeline.is_some());
        tally.author = tally.author.take().into_iter().chain(drawn).min();
    }
}

impl Author {
    fn of(marks: &Marks, loss: &Loss<'_>) -> Self {
        Self { name: marks.name.clone(), timeline: marks.timeline_of(loss) }
    }
}

impl Example {
    /// Where its timeline is within the staff's folder, if one was drawn.
    pub fn timeline(&self) -> Option<PathBuf> {
        let Author { name, timeline } = &self.author;
        Some(PathBuf::from_iter([name.as_str(), TIMELINES, timeline.as_deref()?]))
    }

    fn of(marks: &Marks, loss: &Loss<'_>, failure: &Failure) -> Example {
        let story = match &failure.story {
            Some(story) => story.to_string(),
            None => failure.evidence.iter().map(|event| format!("{event}\n")).collect(),
        };
        // A service's story may quote its own messages, and a node may describe its own state.
        let is_of_raft =
            Part::named(&loss.item.test.part).is_some_and(|it| it.subject == Subject::Raft);
        let impersonal = failure.story.clone().filter(|_| is_of_raft && failure.part.is_some());
        let impersonal = impersonal.map(|mut story| {
            for step in &mut story.steps {
                step.text = anonymous_step(&step.text);
                step.nodes.iter_mut().for_each(|it| it.own_state = None);
            }
            shortened(&story.to_string())
        });
        let steps = failure.story.as_ref().map_or(usize::MAX, |story| story.steps.len());
        Example {
            length: (steps, failure.message.len()),
            author: Author::of(marks, loss),
            test: loss.run.test.clone(),
            seed: loss.run.seed.to_string(),
            rule_text: clipped(&failure.rule_text),
            message: shortened(&failure.message),
            story: shortened(&story),
            impersonal_story: impersonal,
        }
    }
}

/// The last lines of `text`, none of them very long.
fn shortened(text: &str) -> String {
    let left_out = text.lines().count().saturating_sub(MOST_LINES);
    let gap = (left_out > 0).then(|| format!("[{left_out} lines left out]"));
    Vec::from_iter(gap.into_iter().chain(text.lines().skip(left_out).map(clipped))).join("\n")
}

pub fn clipped(line: &str) -> String {
    let kept = &line[..line.floor_char_boundary(LONGEST_LINE)];
    format!("{kept}{}", if kept.len() < line.len() { "…" } else { "" })
}
