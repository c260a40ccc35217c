//! What a test program offers: its scenarios, and the plans in the workspace's `regressions`
//! folder.

use std::collections::BTreeSet;
use std::path::Path;
use std::{fs, io};

use labtrace::plan_file::{self, FOLDER, TEST_PREFIX};
use labtrace::{Run, Verdict};

use crate::model::{Part, Plan};
use crate::scenario::Scenario;
use crate::trace::Report;

/// A scenario, or a file that was meant to be one.
#[derive(Clone)]
pub(crate) struct Test {
    pub name: String,
    pub part: Part,
    /// Where it is written down.
    pub source: String,
    /// Or else what is wrong with its file.
    pub scenario: Result<Scenario, String>,
}

impl Test {
    pub fn all_of(scenarios: &[Scenario]) -> Vec<Test> {
        let test = |scenario: &Scenario| Test {
            name: scenario.name().into(),
            part: scenario.part(),
            source: scenario.source().to_string(),
            scenario: Ok(*scenario),
        };
        scenarios.iter().map(test).collect()
    }

    /// `report` as a run of this test.
    pub fn run_of(&self, report: &Report) -> Run {
        let mut run = report.to_run();
        if let Verdict::Failed { failure } = &mut run.verdict {
            failure.source = Some(self.source.clone());
        }
        run
    }
}

/// Adds a test for each plan in `folder`.
pub(crate) fn add(tests: &mut Vec<Test>, folder: &Path) {
    let names = fs::read_dir(folder).and_then(|entries| {
        entries.map(|entry| Ok(entry?.file_name())).collect::<io::Result<BTreeSet<_>>>()
    });
    match names {
        Ok(names) => {
            for name in names {
                let shown = name.to_string_lossy();
                let Some(stem) = plan_file::stem(&shown) else { continue };
                let source = format!("{FOLDER}/{shown}");
                let text = plan_file::read(&folder.join(&name), &source);
                tests.push(test_of(stem, source, text, tests));
            }
        }
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        Err(error) => {
            let problem = format!("cannot read the folder {FOLDER}: {error}");
            tests.push(test_of("folder", FOLDER.into(), Err(problem), tests));
        }
    }
}

fn test_of(stem: &str, source: String, text: Result<String, String>, others: &[Test]) -> Test {
    let first_part = || others.iter().map(|test| test.part).min().unwrap_or(Part::ALL[0]);
    let part = text.as_deref().ok().and_then(part_in).unwrap_or_else(first_part);
    let name = free_name(stem, part, others);
    let plan =
        text.and_then(|text| Plan::parse(&text).map_err(|error| format!("{source}:{error}")));
    Test { scenario: plan.map(|plan| Scenario::of_plan(&name, plan)), name, part, source }
}

/// The first part that `text` names, whatever mistakes its other lines have.
fn part_in(text: &str) -> Option<Part> {
    let part = |line| Some(Plan::parse(&format!("plan 1\n{line}")).ok()?.setting().part);
    text.split(['\n', '\r']).find_map(part)
}

fn free_name(stem: &str, part: Part, others: &[Test]) -> String {
    let name = format!("{TEST_PREFIX}{}", plan_file::words(stem));
    let mut name =
        name.strip_suffix(part.suffix()).unwrap_or(&name).trim_end_matches('_').to_owned();
    // `cargo test 2a` takes every name that has `2a` anywhere in it.
    for filter in Part::ALL.iter().map(|part| &part.suffix()[1..]) {
        name = name.replace(filter, &format!("{}_{}", &filter[..1], &filter[1..]));
    }
    // The command's filters ignore punctuation.
    let bare = |name: &str| name.replace('_', "");
    let taken: BTreeSet<_> = others.iter().map(|test| bare(&test.name)).collect();
    let counts = std::iter::once(String::new()).chain((2..).map(|count: u64| format!("_{count}")));
    let mut names = counts.map(|count| format!("{name}{count}{}", part.suffix()));
    names.find(|name| !taken.contains(&bare(name))).expect("the counts do not run out")
}
