//! The class at a glance: one page for the staff, which shows hidden tests and secret seeds.

mod page;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use labtrace::{Failure, Run};

use super::marks::{Finding, Item, Marks};

/// The page's name in the staff's folder, beside the folders of the reports that it links to.
pub const FILE: &str = "class.html";
const LONGEST_LINE: usize = 600;
const LONGEST_MESSAGE: usize = 2000;
const MOST_LINES: usize = 120;

/// Takes one submission at a time. Of each it keeps a name and a score, and of each rule one run.
#[derive(Default)]
pub struct Overview {
    entries: Vec<SubmissionScore>,
    /// In the rubric's order.
    tests: Vec<Tally>,
    rules: BTreeMap<String, BrokenRule>,
}

struct SubmissionScore {
    name: String,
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

struct Tally {
    item: Item,
    passed: usize,
    failed: usize,
    /// Those that did not compile, or that the test does not apply to.
    untried: usize,
}

struct BrokenRule {
    /// Places in [`Overview::entries`].
    breakers: BTreeSet<usize>,
    tests: BTreeSet<String>,
    shortest: Example,
}

/// One breach. The least is the best to show, whatever the order in which they came.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Example {
    length: Length,
    submission: String,
    test: String,
    seed: u64,
    rule_text: String,
    message: String,
    lines: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Length {
    Story { steps: usize },
    Message { bytes: usize },
}

impl Overview {
    pub fn add(&mut self, marks: &Marks) {
        let status = match (marks.is_unread, marks.is_cut_short()) {
            (true, _) => Status::Unread,
            (_, true) => Status::CutShort,
            _ => Status::Marked,
        };
        let problem = marks.problems.first().and_then(|problem| problem.trim().lines().next());
        self.entries.push(SubmissionScore {
            name: marks.name.clone(),
            status,
            score: marks.score(),
            max_score: marks.max_score(),
            problem: clipped(problem.unwrap_or_default(), LONGEST_LINE),
        });
        if status == Status::Unread {
            return;
        }
        for mark in &marks.tests {
            let tally = self.tally(&mark.item);
            match &mark.finding {
                Finding::Passed => tally.passed += 1,
                Finding::NotRun => tally.untried += 1,
                Finding::NotReached => {}
                Finding::Lost { run, .. } => match run.failure() {
                    None => tally.untried += 1,
                    Some(failure) => {
                        tally.failed += 1;
                        self.breach(&failure.rule, Example::of(&marks.name, run, failure));
                    }
                },
            }
        }
    }

    /// A page that needs no script, no other file and no network.
    pub fn html(&self) -> String {
        page::html(self)
    }

    fn tally(&mut self, item: &Item) -> &mut Tally {
        let place = self.tests.iter().position(|tally| tally.item.test.name == item.test.name);
        let place = place.unwrap_or_else(|| {
            self.tests.push(Tally { item: item.clone(), passed: 0, failed: 0, untried: 0 });
            self.tests.len() - 1
        });
        &mut self.tests[place]
    }

    /// Counts a breach by the latest submission.
    fn breach(&mut self, id: &str, example: Example) {
        let test = example.test.clone();
        let mut rule = match self.rules.remove(id) {
            Some(rule) => BrokenRule { shortest: rule.shortest.min(example), ..rule },
            None => {
                BrokenRule { breakers: BTreeSet::new(), tests: BTreeSet::new(), shortest: example }
            }
        };
        rule.breakers.insert(self.entries.len() - 1);
        rule.tests.insert(test);
        self.rules.insert(id.to_owned(), rule);
    }
}

impl Example {
    fn of(submission: &str, run: &Run, failure: &Failure) -> Example {
        let (length, told): (_, Vec<String>) = match &failure.story {
            Some(story) => (
                Length::Story { steps: story.steps.len() },
                story.to_string().lines().map(String::from).collect(),
            ),
            None => (
                Length::Message { bytes: failure.message.len() },
                failure.evidence.iter().map(ToString::to_string).collect(),
            ),
        };
        let left_out = told.len().saturating_sub(MOST_LINES);
        let gap = (left_out > 0).then(|| format!("[{left_out} lines left out]"));
        let lines = told[left_out..].iter().map(|line| clipped(line, LONGEST_LINE));
        Example {
            length,
            submission: submission.to_owned(),
            test: run.test.clone(),
            seed: run.seed,
            rule_text: clipped(&failure.rule_text, LONGEST_LINE),
            message: clipped(&failure.message, LONGEST_MESSAGE),
            lines: gap.into_iter().chain(lines).collect(),
        }
    }
}

fn clipped(text: &str, most_bytes: usize) -> String {
    let kept = &text[..text.floor_char_boundary(most_bytes)];
    format!("{kept}{}", if kept.len() < text.len() { "…" } else { "" })
}
