//! Runs the tests as marking will, and shows the mark.

use std::collections::BTreeSet;
use std::fs;
use std::num::NonZero;
use std::path::Path;

use anyhow::{Result, ensure};
use labtrace::labs::Part;
use labtrace::plan_file::TEST_PREFIX;
use labtrace::{SOURCE_TEST_PREFIX, TestInfo};

use crate::causes::show_causes;
use crate::course::{CourseFile, Rubric, Scope};
use crate::marking::{Finding, Findings, Method, Score, TestResult, Trial};
use crate::process::{self, Program, Worker};
use crate::terminal::{NOTICE, harmless, progress_bar, show};

pub(super) struct Forecast<'a> {
    pub course: Option<&'a CourseFile>,
    pub scope: &'a Scope,
    pub framework: &'a Path,
    /// The crates that marking would take.
    pub accepted: &'a [&'a str],
    pub jobs: NonZero<usize>,
}

/// A test to run, and what came of it.
struct Entry {
    test: TestInfo,
    role: Role,
    points: f64,
    seeds: u32,
    findings: Findings,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Marked,
    /// It is of a part that has no points.
    Optional,
    /// It reads the sources. It is not marked, but elsewhere than on Linux nothing else shows
    /// what it finds.
    Sources,
}

impl Forecast<'_> {
    /// Shows the failures and the score, and says whether that is full marks.
    pub fn show(&self, mut program: Program, method: Option<Method>) -> Result<bool> {
        let mut worker = Worker::start(&program)?;
        let (tests, has_severities) = (worker.tests()?, !worker.rules()?.is_empty());
        drop(worker);
        let rubric = match self.course {
            Some(course) => course.rubric.clone(),
            None if has_severities => Rubric::by_default(Method::Causes, Some(self.scope))?,
            None => Rubric::by_default(Method::Tests, Some(self.scope))?,
        };
        let method = method.unwrap_or(rubric.method());
        ensure!(
            has_severities || method == Method::Tests,
            "`--method causes` needs a newer handout"
        );
        program.limits = rubric.limits();
        let mut entries = self.entries(tests, &rubric);
        self.run_all(&program, &mut entries, method)?;
        if process::is_interrupted() {
            show(format_args!("\n{NOTICE}Interrupted, so the score is not known.{NOTICE:#}"));
            return Ok(false);
        }

        let costs = (method == Method::Causes).then(|| rubric.costs().cloned().unwrap_or_default());
        let with = |role| entries.iter().filter(move |entry| entry.role == role);
        let score_of =
            |role, costs| Score::of(&Vec::from_iter(with(role).map(Entry::result)), costs);
        let (score, unmarked) =
            (score_of(Role::Marked, costs.as_ref()), score_of(Role::Sources, None));
        let optional: Vec<_> = with(Role::Optional).collect();
        let progress = self.scope.parts.iter().filter_map(|part| progress_in(part, &optional));
        let progress: Vec<_> = progress.collect();
        show_causes(&score.causes, false);
        show_causes(&unmarked.causes, false);
        let Some(seeds) = with(Role::Marked).map(|entry| entry.seeds).max() else {
            show_causes(&score_of(Role::Optional, None).causes, false);
            show(format_args!("\nThe rubric gives no points for {}.", self.scope.name));
            progress.iter().for_each(show);
            let passes = |entry: &Entry| matches!(entry.findings.finding, Finding::Passed);
            return Ok(!optional.is_empty() && entries.iter().all(passes));
        };

        let (earned, points) = (score.earned(), score.points());
        let bound = if unmarked.causes.is_empty() { "" } else { "at most " };
        show(format_args!("\n{}", harmless(&score.summary())));
        progress.iter().for_each(show);
        let seeds = if seeds == 1 { "seed 1".into() } else { format!("seeds 1 to {seeds}") };
        show(format_args!("\nExpected score: {bound}{earned} of {points}, on {seeds}."));
        Ok(earned == points && unmarked.causes.is_empty())
    }

    /// Which of `tests` to run, and why.
    fn entries(&self, mut tests: Vec<TestInfo>, rubric: &Rubric) -> Vec<Entry> {
        // Marking has neither a student's kept plans, nor the tests that they add to this file.
        let own = fs::read_to_string(self.framework.join("tests/tests/lab.rs")).unwrap_or_default();
        let is_own =
            |name: &str| name.starts_with(TEST_PREFIX) || own.contains(&format!("fn {name}("));
        tests.retain(|test| self.scope.has(test) && !is_own(&test.name));
        let (of_sources, tests): (Vec<_>, Vec<_>) =
            tests.into_iter().partition(|test| test.name.starts_with(SOURCE_TEST_PREFIX));
        let items = rubric.items(&tests, &BTreeSet::new(), None);
        let is_marked = |test: &TestInfo| items.iter().any(|item| item.test.part == test.part);
        let entry = |test: &TestInfo, role, points, seeds| Entry {
            test: test.clone(),
            role,
            points,
            seeds,
            findings: Finding::NotRun.into(),
        };
        let marked = items.iter().map(|it| entry(&it.test, Role::Marked, it.points, it.seeds));
        let optional = tests.iter().filter(|it| !is_marked(it));
        marked
            .chain(optional.map(|test| entry(test, Role::Optional, 0.0, 1)))
            .chain(of_sources.iter().map(|test| entry(test, Role::Sources, 0.0, 1)))
            .collect()
    }

    /// Fills in what marking finds.
    fn run_all(&self, program: &Program, entries: &mut [Entry], method: Method) -> Result<()> {
        let can_run = |entry: &&mut Entry| {
            let needed = Part::named(&entry.test.part).map(|part| part.lab().needed_crates());
            needed.is_some_and(|crates| crates.iter().all(|it| self.accepted.contains(it)))
        };
        process::catch_interrupts()?;
        let bar = progress_bar(entries.len() as u64);
        let run = |entry: &mut Entry| {
            let seeds = &Vec::from_iter(1..=entry.seeds.into());
            entry.findings = Trial { program, test: &entry.test, seeds }.run(method)?;
            Ok(())
        };
        process::in_parallel(
            self.jobs,
            entries.iter_mut().rev().filter(can_run),
            || run,
            |()| bar.inc(1),
        )?;
        bar.finish_and_clear();
        Ok(())
    }
}

impl Entry {
    fn result(&self) -> TestResult<'_> {
        TestResult { test: &self.test, points: self.points, findings: &self.findings }
    }
}

/// A line about an optional `part`, if its main job is done.
fn progress_in(part: &Part, entries: &[&Entry]) -> Option<String> {
    let own = || entries.iter().filter(|it| it.test.part == part.name).map(|it| &it.findings);
    let passed = own().filter(|it| matches!(it.finding, Finding::Passed)).count();
    let failed = own().filter(|it| it.losses().any(|run| run.failure().is_some())).count();
    let (name, all) = (part.name, own().count());
    own().any(|it| it.shows_main_job).then(|| {
        format!(
            "Part {name}, which has no points: of its {all} tests, {passed} pass and {failed} fail."
        )
    })
}
