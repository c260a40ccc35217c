//! The milestones of a part. Its page of the lab text is their only source, so a course can edit them.
//!
//! Under `## Milestones`, each has a heading such as `### 2. Count votes`, and a line
//! `cargo lab test FILTER...` with the tests that it turns green.

use std::{env, fmt, fs};

use labtrace::labs::{self, Part};
use labtrace::{Run, TestInfo};

use crate::selection::select;

/// One step in the work on a part.
pub struct Milestone {
    /// The part.
    pub part: &'static Part,
    /// Its position from 1, and how many the part has.
    pub position: (usize, usize),
    /// What it is called.
    pub title: String,
    /// The words that choose its tests.
    pub filters: Vec<String>,
}

/// The milestones on the `page` of `part`.
pub fn on_page(part: &'static Part, page: &str) -> Vec<Milestone> {
    let section = page.lines().map(str::trim).skip_while(|&line| line != "## Milestones").skip(1);
    let mut milestones = Vec::new();
    for line in section.take_while(|line| !line.starts_with("## ")) {
        if let Some(heading) = line.strip_prefix("### ") {
            let title = heading.split_once(". ").map_or(heading, |(_, title)| title).into();
            milestones.push(Milestone { part, position: (0, 0), title, filters: Vec::new() });
        } else if let Some((words, last)) =
            line.strip_prefix("cargo lab test ").zip(milestones.last_mut())
        {
            let words = words.split_whitespace().take_while(|word| !word.starts_with(['#', '-']));
            last.filters.extend(words.map(String::from));
        }
    }
    let count = milestones.len();
    (1..).zip(&mut milestones).for_each(|(number, it)| it.position = (number, count));
    milestones
}

/// The milestone to work on after `runs`, which are of some of `all` tests.
///
/// That is the first with a test that has failed, or else the one after the last that has passed.
pub(crate) fn next(all: &[TestInfo], runs: &[&Run]) -> Option<Milestone> {
    let run_of = |test: &TestInfo| runs.iter().find(|run| run.test == test.name);
    let was_run = |part: &&Part| all.iter().any(|it| it.part == part.name && run_of(it).is_some());
    let here = env::current_dir().ok()?;
    let mut after_a_pass = None;
    for part in labs::parts().filter(was_run) {
        let page =
            here.ancestors().find_map(|top| fs::read_to_string(top.join(part.page())).ok())?;
        let mut has_passed = false;
        after_a_pass = None;
        for milestone in on_page(part, &page) {
            // A page may name a test that this program lacks.
            let tests = select(all, &milestone.filters).ok()?;
            let runs: Vec<_> = tests.into_iter().map(run_of).collect();
            let is_complete = runs.iter().all(Option::is_some);
            // Every test is in the last milestone, so one failure says little of the earlier ones.
            if runs.iter().flatten().any(|run| run.failure().is_some()) {
                return (is_complete || !milestone.is_last()).then_some(milestone);
            }
            let follows_a_pass = std::mem::replace(
                &mut has_passed,
                is_complete && runs.iter().flatten().any(|run| run.passed()),
            );
            if is_complete {
                after_a_pass = None;
            } else if follows_a_pass {
                after_a_pass = Some(milestone);
            }
        }
    }
    after_a_pass
}

impl Milestone {
    /// The last one is to pass the whole part.
    pub(crate) fn is_last(&self) -> bool {
        self.position.0 == self.position.1
    }
}

impl fmt::Display for Milestone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { part, position: (number, count), title, .. } = self;
        write!(f, "{}'s milestone {number} of {count}, \"{title}\" ({})", part.name, part.page())
    }
}
