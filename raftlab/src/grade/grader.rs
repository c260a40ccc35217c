//! Runs the rubric's tests on one submission after another.

use std::collections::BTreeSet;
use std::fs;
use std::num::NonZero;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};
use labcli::marking::{SOLUTIONS_MAY_USE, SeedRuns, run_on_seeds};
use labcli::plans::blame;
use labcli::process::{self, Died, Interrupted, Job, Limits, Outcome, Program, Runner};
use labcli::timeline::{self, Timeline};
use labtrace::labs::{self, Lab, Part, RAFT_CRATE};
use labtrace::{Task, TestInfo};

use super::builder::{self, Build, Builder};
use super::class::Submission;
use super::compiler::Compiler;
use super::container::MemoryBudget;
use super::framework::Framework;
use super::marks::{Finding, Item, Mark, Marks};
use super::rubric::Rubric;
use super::sandbox::Sandbox;
use super::store::Draft;
use super::submission::{self, Crates, Reading, Source};
use super::{Course, fingerprint};
use crate::handout::{self, Files};

/// Keeps a page to a few megabytes, as a class may have thousands. A replay has all the events.
const TIMELINE_EVENTS: usize = 20_000;

pub struct Grader {
    builder: Builder,
    items: Vec<Item>,
    /// The crates that a student must hand in.
    crates: Vec<&'static str>,
    jobs: NonZero<usize>,
    limits: Limits,
    secret: Option<u64>,
    settings: String,
}

impl Grader {
    pub fn new(course: &Course, sandbox: Sandbox, jobs: NonZero<usize>) -> Result<Self> {
        let rubric = Rubric::load(course.rubric.as_deref(), course.lab)?;
        let (hidden, reference) = (course.hidden_files()?, course.reference_files()?);
        let compiler = Compiler { framework: Framework::prepare()?, sandbox };
        let builder = Builder::new(compiler, &hidden, reference.as_ref())?;
        let (tests, hidden_names) = list_tests(&builder, &hidden, course)?;
        let items = rubric.items(&tests, &hidden_names, course.lab)?;

        let mut crates = labs::crates();
        crates.retain(|name| items.iter().any(|it| lab_of(it).needed_crates().contains(name)));
        crates.retain(|&name| name != RAFT_CRATE || reference.is_none());
        let (limits, secret) = (rubric.limits(), course.seed);
        let code = (&builder.compiler.framework.fingerprint, hidden, reference);
        let settings = fingerprint::of(&(code, &items, limits.cpu, limits.memory, secret));
        let limits = Limits { memory: MemoryBudget::here().share(jobs, limits.memory), ..limits };
        Ok(Self { builder, items, crates, jobs, limits, secret, settings })
    }

    /// A fingerprint of all that a mark depends on, besides the submission.
    pub fn settings(&self) -> &str {
        &self.settings
    }

    pub fn read(&self, source: &Source) -> Reading {
        submission::read(source, &self.crates, SOLUTIONS_MAY_USE).unwrap_or_else(|error| {
            let why = format!("The grader could not read the submission: {error:#}");
            Reading::failed(&self.crates, &why)
        })
    }

    /// The marks of a submission before any test has run.
    pub fn blank_marks(&self, submission: &Submission, reading: &Reading) -> Marks {
        let blank = |item: &Item| Mark {
            item: item.clone(),
            finding: Finding::NotReached,
            time: 0.0,
            caveat: None,
        };
        let lacks = |name: &str| reading.unread.contains(name);
        Marks {
            name: submission.name.clone(),
            students: submission.students.clone(),
            is_unread: self
                .items
                .iter()
                .all(|it| lab_of(it).needed_crates().into_iter().any(lacks)),
            guesses: [&submission.guesses[..], &reading.guesses].concat(),
            has_secret_seeds: self.secret.is_some(),
            problems: Vec::new(),
            tests: self.items.iter().map(blank).collect(),
        }
    }

    /// Fills `marks` in, calls `advance` after each test, and leaves timelines in `draft`.
    pub fn grade(
        &self,
        mut marks: Marks,
        crates: &Crates,
        draft: &Draft,
        deadline: Option<Instant>,
        mut advance: impl FnMut(&Marks),
    ) -> Result<Marks> {
        let mut order: Vec<_> = self.items.iter().enumerate().collect();
        // The later parts take longest, so they come first unless some tests may be left out.
        if deadline.is_none() {
            order.reverse();
        }
        let mut build = Build::default();
        let ran = process::until(deadline, || {
            build = self.builder.build(crates)?;
            marks.problems.clone_from(&build.problems);
            marks.problems.dedup();
            process::in_parallel(
                self.jobs,
                order.into_iter(),
                || |(at, item)| Ok((at, self.run(item, &build, draft)?)),
                |(at, mark): (usize, Mark)| {
                    marks.tests[at] = mark;
                    advance(&marks);
                },
            )
        });
        self.builder.compiler.sandbox.end_leftover_processes();
        ran.or_else(|error| if error.is::<Interrupted>() { Ok(()) } else { Err(error) })?;
        ensure!(!process::is_interrupted(), Interrupted);

        let has_lost = marks.tests.iter().any(|mark| matches!(mark.finding, Finding::Lost { .. }));
        if let Some(program) = build.whole.as_ref().filter(|_| has_lost) {
            fs::copy(program, draft.program())?;
        }
        Ok(marks)
    }

    fn run(&self, item: &Item, build: &Build, draft: &Draft) -> Result<Mark> {
        let mark = |finding, time| Ok(Mark { item: item.clone(), finding, time, caveat: None });
        let program = if item.is_hidden { &build.whole } else { &build.public };
        let Some(program) = program.as_ref().filter(|_| build.labs.contains(&lab_of(item))) else {
            return mark(Finding::NotRun, 0.0);
        };
        let program = Program { limits: self.limits, ..self.builder.confine(program) };
        let test = &item.test.name;
        let seeds = (0..item.seeds).map(|nth| match self.secret {
            Some(secret) => fingerprint::secret_seed(secret, test, nth),
            None => u64::from(nth) + 1,
        });
        let SeedRuns { loss, time, caveat } = run_on_seeds(&program, test, seeds)?;
        let Some(mut outcome) = loss else {
            return Ok(Mark { item: item.clone(), finding: Finding::Passed, time, caveat });
        };
        if outcome.run.failure().is_some() {
            // An endless loop would take as long again.
            if !outcome.is_spent {
                match timeline::add_trace(&mut outcome, &program, &Task::Test, TIMELINE_EVENTS) {
                    // The first run decides the mark, and its evidence still makes a timeline.
                    Err(error) if error.is::<Died>() => {}
                    traced => traced?,
                }
            }
            self.draw(item, &outcome, draft)?;
        }
        mark(Finding::Lost { run: outcome.run.into(), output: outcome.output }, time)
    }

    /// The student gets what the rubric allows. If that is less than all, staff get the whole.
    fn draw(&self, item: &Item, outcome: &Outcome, draft: &Draft) -> Result<()> {
        let (timeline, test) = (Timeline::of(&item.test, outcome), &item.test.name);
        let shows_seed = self.secret.is_none() || item.reveal_seeds;
        if !(item.shows_timeline() && shows_seed) {
            timeline.write_page(&draft.staff_timeline(test))?;
        }
        if item.shows_timeline() {
            let shown = if shows_seed { timeline } else { timeline.without_seed() };
            shown.write_page(&draft.student_timeline(test))?;
        }
        Ok(())
    }
}

fn lab_of(item: &Item) -> &'static Lab {
    Part::named(&item.test.part).expect("the harness was built from the same table").lab()
}

/// All tests, and the names of the hidden ones. Building the skeleton also tries the tools out.
fn list_tests(
    builder: &Builder,
    hidden: &Files,
    course: &Course,
) -> Result<(Vec<TestInfo>, BTreeSet<String>)> {
    let skeleton = handout::skeleton(RAFT_CRATE);
    let build = builder.build(&Crates::from([(RAFT_CRATE.into(), Ok(skeleton))]))?;
    let (public, whole) = build.public.zip(build.whole).with_context(|| {
        format!("cannot build a test program; try `--sandbox never`. {}", build.problems.concat())
    })?;
    let public = builder.confine(&public);
    // First, as a program with a mistyped plan in it does not start.
    for plan in builder::plans(hidden)? {
        let job = Job { task: &Task::Plan(plan.text), ..Job::new("plan", 1) };
        let file = course.hidden.clone().unwrap_or_default().join(plan.file);
        let outcome = Runner::new(&public, 1).run(job).map_err(|error| blame(&file, error))?;
        outcome.answered().with_context(|| format!("cannot check {}", file.display()))?;
    }
    let (public, all) = (public.tests()?, builder.confine(&whole).tests()?);

    let mut names = BTreeSet::new();
    for TestInfo { name, .. } in &all {
        if !names.insert(name.clone()) {
            bail!("there are two tests named `{name}`; rename the hidden one");
        }
        let is_plain = name.chars().all(|c| c.is_alphanumeric() || c == '_');
        ensure!(is_plain, "a test's name has only letters, digits and `_`, unlike `{name}`");
    }
    names.retain(|name| public.iter().all(|test| &test.name != name));
    Ok((all, names))
}
