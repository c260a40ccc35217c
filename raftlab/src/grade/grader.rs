//! Runs the rubric's tests on one submission after another.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::num::NonZero;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use labcli::causes::line_at;
use labcli::course::Rubric;
use labcli::marking::{Costs, Finding, Findings, SOLUTIONS_MAY_USE, Trial, retried};
use labcli::plans::blame;
use labcli::process::{self, Interrupted, Job, Limits, Program, Runner, Worker};
use labtrace::labs::{self, Lab, Part, RAFT_CRATE};
use labtrace::{Task, TestInfo};

use super::builder::{Build, Builder};
use super::class::Submission;
use super::compiler::Compiler;
use super::container::MemoryBudget;
use super::framework::Framework;
use super::marks::{Item, Mark, Marks};
use super::sandbox::Sandbox;
use super::store::{Draft, Settings};
use super::submission::{self, Crates, Reading, Source};
use super::{Course, fingerprint, timelines};
use crate::handout::{self, Files};

pub struct Grader {
    builder: Builder,
    items: Vec<Item>,
    costs: Option<Costs>,
    /// The crates that a student must hand in.
    crates: Vec<&'static str>,
    jobs: NonZero<usize>,
    limits: Limits,
    secret: Option<u64>,
    pub settings: Settings,
}

impl Grader {
    pub fn new(
        course: &Course,
        rubric: &Rubric,
        sandbox: Sandbox,
        jobs: NonZero<usize>,
    ) -> Result<Self> {
        let (hidden, reference) = (course.hidden_files()?, course.reference_files()?);
        let compiler =
            Compiler { framework: Framework::prepare(course.handout.as_ref())?, sandbox };
        let builder = Builder::new(compiler, &hidden, reference.as_ref())?;
        let Listing { tests, hidden_names, rules } = list_tests(&builder, &hidden, course)?;
        let items = rubric.checked_items(&tests, &hidden_names, course.scope.as_ref())?;
        let sources = || hidden.values().map(|bytes| String::from_utf8_lossy(bytes));
        rubric.check_rules(&rules, |id| sources().any(|it| it.contains(&format!("{id:?}"))))?;

        let mut crates = labs::crates();
        crates.retain(|name| items.iter().any(|it| lab_of(it).needed_crates().contains(name)));
        crates.retain(|&name| name != RAFT_CRATE || reference.is_none());
        let (limits, secret, costs) =
            (rubric.limits(), course.options.seed, rubric.costs().cloned());
        let limits = Limits { memory: MemoryBudget::here().share(jobs, limits.memory), ..limits };
        let code = (&builder.compiler.framework.fingerprint, hidden, reference);
        let of_runs = fingerprint::of(&(code, limits.cpu, limits.memory, secret));
        let all = fingerprint::of(&(&of_runs, &items, &costs));
        let settings = Settings { method: rubric.method(), of_runs, all };
        Ok(Self { builder, items, costs, crates, jobs, limits, secret, settings })
    }

    pub fn read(&self, source: &Source) -> Result<Reading> {
        submission::read(source, &self.crates, SOLUTIONS_MAY_USE)
    }

    /// The marks of a submission before any test has run.
    pub fn blank_marks(&self, submission: &Submission, reading: &Reading) -> Marks {
        let blank = |item: &Item| Mark { item: item.clone(), findings: Finding::NotReached.into() };
        let lacks = |name: &str| reading.unread.contains(name);
        let ours = &self.builder.compiler.framework.origin;
        let other_handout = reading.origin.as_ref().filter(|it| it.differs_from(ours)).map(|theirs| {
            format!(
                "It was written in another handout ({theirs}) than the one that marks ({ours}), so \
                 its results at home may have been different."
            )
        });
        Marks {
            name: submission.name.clone(),
            students: submission.students.clone(),
            is_unread: self
                .items
                .iter()
                .all(|it| lab_of(it).needed_crates().into_iter().any(lacks)),
            guesses: [&submission.guesses[..], &reading.guesses].concat(),
            other_handout,
            has_secret_seeds: self.secret.is_some(),
            problems: Vec::new(),
            tests: self.items.iter().map(blank).collect(),
            costs: self.costs.clone(),
            code: BTreeMap::new(),
            timelines: BTreeSet::new(),
            upload: submission.upload.clone(),
            arrival: submission.arrival,
            terms: submission.terms.clone(),
        }
    }

    /// Fills `marks` in, calls `advance` after each test, and leaves timelines in `draft`.
    pub fn grade(
        &self,
        mut marks: Marks,
        crates: &Crates,
        draft: &Draft,
        deadline: Option<Instant>,
        advance: impl Fn(),
    ) -> Result<Marks> {
        let mut order: Vec<_> = self.items.iter().enumerate().collect();
        match deadline {
            // The later parts take longest.
            None => order.reverse(),
            // A part earns nothing until one of its main tests has run.
            Some(_) => order.sort_by_key(|(_, item)| {
                self.costs.is_none() || !part_of(item).is_main_test(&item.test.name)
            }),
        }
        let mut build = Build::default();
        let ran = process::until(deadline, || {
            build = self.builder.build(crates)?;
            marks.problems.clone_from(&build.problems);
            marks.problems.dedup();
            let [public, whole] = [&build.public, &build.whole].map(|file| {
                Some(Program { limits: self.limits, ..self.builder.confine(file.as_ref()?) })
            });
            let program_for = |item: &Item| {
                let program = if item.is_hidden { &whole } else { &public };
                program.as_ref().filter(|_| build.labs.contains(&lab_of(item)))
            };
            process::in_parallel(
                self.jobs,
                order.into_iter(),
                || |(at, item)| Ok((at, self.run(item, program_for(item))?)),
                |(at, findings): (usize, Findings)| {
                    marks.tests[at].findings = findings;
                    advance();
                },
            )?;
            timelines::draw(&mut marks, draft, self.jobs, program_for)
        });
        self.builder.compiler.sandbox.end_leftover_processes();
        ran.or_else(|error| if error.is::<Interrupted>() { Ok(()) } else { Err(error) })?;
        ensure!(!process::is_interrupted(), Interrupted);

        marks.code = lines_named(&marks, crates);
        if let Some(program) = build.whole.as_ref().filter(|_| marks.losses().next().is_some()) {
            fs::copy(program, draft.program()).context("cannot keep the test program")?;
        }
        Ok(marks)
    }

    fn run(&self, item: &Item, program: Option<&Program>) -> Result<Findings> {
        let Some(program) = program else { return Ok(Finding::NotRun.into()) };
        let seeds = (0..item.seeds).map(|nth| match self.secret {
            Some(secret) => fingerprint::secret_seed(secret, &item.test.name, nth),
            None => u64::from(nth) + 1,
        });
        Trial { program, test: &item.test, seeds: &Vec::from_iter(seeds) }.run(self.settings.method)
    }
}

/// The code at each place in `crates` that a failure names.
fn lines_named(marks: &Marks, crates: &Crates) -> BTreeMap<String, String> {
    let read = |file: &str| {
        let (name, path) = file.split_once("/src/")?;
        Some(String::from_utf8_lossy(crates.get(name)?.as_ref().ok()?.get(path)?).into_owned())
    };
    let places = marks.losses().filter_map(|loss| loss.run.failure()).flat_map(|it| it.places());
    let places: BTreeSet<_> = places.collect();
    places.into_iter().filter_map(|place| Some((place.into(), line_at(place, read)?))).collect()
}

fn lab_of(item: &Item) -> &'static Lab {
    part_of(item).lab()
}

fn part_of(item: &Item) -> &'static Part {
    Part::named(&item.test.part).expect("the harness was built from the same table")
}

/// What a rubric may name.
struct Listing {
    tests: Vec<TestInfo>,
    hidden_names: BTreeSet<String>,
    rules: Vec<String>,
}

/// Building the skeleton also tries the tools out.
fn list_tests(builder: &Builder, hidden: &Files, course: &Course) -> Result<Listing> {
    let skeleton = handout::skeleton(RAFT_CRATE);
    let (crates, advice) = (
        Crates::from([(RAFT_CRATE.into(), Ok(skeleton))]),
        "cannot build a test program; try `--sandbox never`",
    );
    let build = retried(|| builder.build(&crates)).context(advice)?;
    let programs = build.public.zip(build.whole);
    let (public, whole) =
        programs.with_context(|| format!("{advice}. {}", build.problems.concat()))?;
    let public = builder.confine(&public);
    // First, as a program with a mistyped plan in it does not start.
    for plan in labcli::hidden::plans(hidden)? {
        let job = Job { task: &Task::Plan(plan.text), ..Job::new("plan", 1) };
        let file = course.options.hidden.clone().unwrap_or_default().join(plan.file);
        let outcome = Runner::new(&public, 1).run(job).map_err(|error| blame(&file, error))?;
        outcome.answered().with_context(|| format!("cannot check {}", file.display()))?;
    }
    let rules = Worker::start(&public)?.rules()?;
    let (public, all) = (public.tests()?, builder.confine(&whole).tests()?);
    let names = labcli::hidden::names(&all, &public)?;
    Ok(Listing { tests: all, hidden_names: names, rules })
}
