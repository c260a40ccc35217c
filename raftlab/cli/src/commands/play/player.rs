//! Runs the page's plans on the latest build of the student's code.

use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use anyhow::{Error, Result, anyhow, ensure};
use labtrace::{Playback, Story, Task, TestInfo, plan_file};
use serde::Serialize;
use serde_json::value::RawValue;

use super::draft::Draft;
use super::opening::{Opening, figures};
use crate::cargo::{self, NotBuilt};
use crate::commands::watch::file_stamps;
use crate::commands::{BuildOptions, Postponed, keep};
use crate::process::{Job, Outcome, Program, Refused, Runner, Worker};
use crate::timeline::{PAGE_EVENTS, Timeline};

/// The files from which the test program is built.
#[derive(Clone)]
pub(super) struct Sources(Vec<PathBuf>);

impl Sources {
    /// A number that changes when one of them does.
    pub fn version(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        file_stamps(&self.0).hash(&mut hasher);
        hasher.finish()
    }
}

/// The error of code that does not compile, with the compiler's words.
#[derive(Clone, Debug)]
pub(super) struct DoesNotCompile(String);

impl fmt::Display for DoesNotCompile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Your code does not compile. Fix it and save, and this page goes on.\n{}", self.0)
    }
}

impl std::error::Error for DoesNotCompile {}

/// All that the page shows of a plan, at one place in it.
#[derive(Serialize)]
pub(super) struct Shown {
    /// `None` if no worker has lived to count the steps.
    draft: Option<Draft>,
    /// The run up to that place.
    here: Option<Playback>,
    /// This and the rest are about the run of the whole plan.
    story: Option<Story>,
    has_ended: bool,
    trace: Box<RawValue>,
    output: String,
}

pub(super) struct Player {
    options: BuildOptions,
    postponed: Postponed,
    pub sources: Sources,
    opening: Opening,
    first_plan: Option<String>,
    /// The latest build, with the version of the sources before it.
    build: Option<(u64, Result<Program, DoesNotCompile>)>,
    /// The latest run of a whole plan on that build. Stepping through the plan needs it each time.
    whole: Option<(String, Outcome)>,
}

impl Player {
    pub fn new(options: BuildOptions, postponed: Postponed, opening: Opening) -> Result<Self> {
        let mut inputs = options.inputs()?;
        inputs.retain(|place| !place.ends_with(plan_file::FOLDER));
        let sources = Sources(inputs);
        Ok(Self {
            options,
            postponed,
            sources,
            opening,
            first_plan: None,
            build: None,
            whole: None,
        })
    }

    /// The plan that the command line asked for.
    pub fn first_plan(&mut self) -> Result<String> {
        if let Some(plan) = &self.first_plan {
            return Ok(plan.clone());
        }
        let program = self.program()?;
        Ok(self.first_plan.insert(self.opening.plan(&program)?).clone())
    }

    /// The parts and figures that the page can begin again with.
    pub fn starting_points(&mut self) -> Result<Vec<String>> {
        let mut names: Vec<_> = self.program()?.tests()?.into_iter().map(|it| it.part).collect();
        names.dedup();
        Ok([names, figures()].concat())
    }

    /// The plan of one of the [`starting_points`](Self::starting_points).
    pub fn plan_named(&mut self, name: &str) -> Result<String> {
        let is_known = self.starting_points()?.iter().any(|it| it == name);
        ensure!(is_known, "there is no part or figure called {name:?}");
        Opening::named(Some(name), None, None)?.plan(&self.program()?)
    }

    /// Runs `plan` to show it after so many `steps`.
    pub fn show(&mut self, plan: &str, steps: usize) -> Result<Shown> {
        let beginning = self.play(plan, steps)?;
        let here = beginning.playback.clone();
        // If the run stopped early, the rest of the plan changes nothing.
        if here.as_ref().is_none_or(|it| it.position.is_none() || it.length <= steps) {
            self.whole = Some((plan.into(), beginning));
        }
        let whole = self.whole_run(plan)?;
        let end = whole.playback.as_ref();
        Ok(Shown {
            draft: here.as_ref().map(|here| Draft::of(plan, here.length)),
            story: end.or(here.as_ref()).and_then(|it| it.story.clone()),
            has_ended: end.and_then(|it| it.position.as_ref()).is_some_and(|it| it.has_ended),
            trace: Timeline::of(&as_a_test(), whole).with_code().to_data()?,
            output: whole.output.clone(),
            here,
        })
    }

    /// The timeline page of `plan`.
    pub fn timeline(&mut self, plan: &str) -> Result<String> {
        Timeline::of(&as_a_test(), self.whole_run(plan)?).with_code().to_page()
    }

    /// Keeps `plan` as a regression, and says how that went. An empty `name` leaves it to `keep`.
    pub fn keep(&mut self, plan: &str, name: &str) -> Result<String> {
        let name = (!name.is_empty()).then(|| keep::name(name)).transpose().map_err(Error::msg)?;
        let run = self.run(&Task::Plan(plan.into()), None)?.run;
        let news = keep::write(plan, &run, name.as_deref(), "played")?;
        Ok(match run.failure() {
            Some(failure) => {
                format!("{news}. It runs with the tests, and fails now ({}).", failure.rule)
            }
            None => format!("{news}. It runs with the tests."),
        })
    }

    fn whole_run(&mut self, plan: &str) -> Result<&Outcome> {
        // A new build forgets the latest run.
        self.program()?;
        let whole = match self.whole.take().filter(|(known, _)| known == plan) {
            Some(whole) => whole,
            None => (plan.into(), self.play(plan, usize::MAX)?),
        };
        Ok(&self.whole.insert(whole).1)
    }

    fn play(&mut self, plan: &str, steps: usize) -> Result<Outcome> {
        let outcome = self.run(&Task::Play { plan: plan.into(), steps }, Some(PAGE_EVENTS))?;
        Ok(Outcome { repeated_by: Some("play".into()), ..outcome })
    }

    /// Each run has a new process, so nothing that one does to it can reach the next.
    fn run(&mut self, task: &Task, trace: Option<usize>) -> Result<Outcome> {
        let program = self.program()?;
        let job = Job { task, trace, postponed: &self.postponed.rules, ..Job::new("plan", 1) };
        let outcome = Runner::new(&program, 1).run(job);
        outcome.map_err(|error| if error.is::<Refused>() { anyhow!("line {error}") } else { error })
    }

    /// The test program, which is built again if its sources have changed.
    fn program(&mut self) -> Result<Program> {
        let version = self.sources.version();
        let build = match self.build.take().filter(|(built, _)| *built == version) {
            Some(build) => build,
            None => {
                self.whole = None;
                (version, self.compile()?)
            }
        };
        Ok(self.build.insert(build).1.clone()?)
    }

    fn compile(&self) -> Result<Result<Program, DoesNotCompile>> {
        match self.options.program() {
            Ok(program) => {
                let mut worker = Worker::start(&program)?;
                worker.require_play()?;
                self.postponed.checked(&mut worker)?;
                Ok(Ok(program))
            }
            Err(error) if error.is::<NotBuilt>() => {
                let errors = cargo::build_errors(&cargo::workspace_root()?, self.options.release)?;
                Ok(Err(DoesNotCompile(errors)))
            }
            Err(error) => Err(error),
        }
    }
}

fn as_a_test() -> TestInfo {
    TestInfo { name: "plan".into(), part: String::new(), purpose: "A plan that was played.".into() }
}
