//! A test, and how it is run.

use std::fmt;
use std::panic::Location;

use labrt::{Backend, EnvError, Runtime};

use crate::explorer::{Agenda, Plan, Search, Stage, Terrain};
use crate::record::logger;
use crate::{Lab, Outcome, Report, Rule, Solution, secs};

/// One test.
#[derive(Clone, Copy, Debug)]
pub struct Scenario {
    name: &'static str,
    purpose: &'static str,
    part: Part,
    rules: &'static [Rule],
    body: Body,
    source: &'static Location<'static>,
}

#[derive(Clone, Copy, Debug)]
enum Body {
    Written(fn(&Lab)),
    Search(Terrain),
    Schedules(Agenda),
    Plan(&'static Plan),
}

/// A part of the lab. A test's name ends in its part: `_2a` and so on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Part {
    /// 2A.
    Election,
    /// 2B.
    Replication,
    /// 2C.
    Persistence,
    /// 2D.
    Compaction,
    /// 2E, which is optional.
    Extensions,
    /// 3A.
    Kv,
    /// 3B.
    KvSnapshots,
    /// 3C, which is optional.
    KvExtensions,
    /// 4A.
    Controller,
    /// 4B.
    Shards,
    /// 4C, which is optional.
    ShardExtensions,
}

impl Part {
    /// Every part, in the order in which they are done.
    pub const ALL: &[Part] = &[
        Part::Election,
        Part::Replication,
        Part::Persistence,
        Part::Compaction,
        Part::Extensions,
        Part::Kv,
        Part::KvSnapshots,
        Part::KvExtensions,
        Part::Controller,
        Part::Shards,
        Part::ShardExtensions,
    ];

    /// How the names of the part's tests end, such as `_2a`.
    pub fn suffix(self) -> &'static str {
        match self {
            Part::Election => "_2a",
            Part::Replication => "_2b",
            Part::Persistence => "_2c",
            Part::Compaction => "_2d",
            Part::Extensions => "_2e",
            Part::Kv => "_3a",
            Part::KvSnapshots => "_3b",
            Part::KvExtensions => "_3c",
            Part::Controller => "_4a",
            Part::Shards => "_4b",
            Part::ShardExtensions => "_4c",
        }
    }

    /// Whether a solution may leave the part out.
    pub fn is_optional(self) -> bool {
        matches!(self, Part::Extensions | Part::KvExtensions | Part::ShardExtensions)
    }
}

/// Shows as `2A` and so on.
impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.suffix()[1..].to_uppercase())
    }
}

/// How to run a scenario.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The back end and the seed.
    pub runtime: Runtime,
    /// How many of the latest events the report keeps.
    pub events_kept: usize,
    /// A process has one logger, so this is only for a process that has one run at a time.
    pub(crate) records_logs: bool,
}

impl Options {
    /// A run on `runtime` that keeps enough events to explain a failure.
    pub fn new(runtime: Runtime) -> Self {
        Self { runtime, events_kept: 256, records_logs: false }
    }

    /// A simulated run.
    pub fn sim(seed: u64) -> Self {
        Self::new(Runtime::sim(seed))
    }

    /// The run that `LAB_RUNTIME` and `LAB_SEED` ask for.
    pub fn from_env() -> Result<Self, EnvError> {
        Runtime::from_env().map(Self::new)
    }
}

impl Scenario {
    /// A test. Panics unless `name` ends in a [`Part`]'s suffix. See also [`scenario!`](crate::scenario!).
    #[track_caller]
    pub fn new(name: &'static str, purpose: &'static str, body: fn(&Lab)) -> Self {
        Self::with(name, purpose, Body::Written(body))
    }

    /// A test that runs the explorer.
    #[track_caller]
    pub(crate) fn search(name: &'static str, purpose: &'static str, terrain: Terrain) -> Self {
        Self::with(name, purpose, Body::Search(terrain))
    }

    /// A test that searches the schedules of one node's threads.
    #[track_caller]
    pub(crate) fn schedules(name: &'static str, purpose: &'static str, agenda: Agenda) -> Self {
        Self::with(name, purpose, Body::Schedules(agenda))
    }

    /// A test that carries out `plan`. Its name is `stem` and the plan's part.
    ///
    /// The name and the plan are kept for as long as the process lives.
    #[track_caller]
    pub fn of_plan(stem: &str, plan: Plan) -> Self {
        let suffix = plan.setting.part.suffix();
        let name = format!("{}{suffix}", stem.strip_suffix(suffix).unwrap_or(stem)).leak();
        Self::with(name, "A plan that was kept in a file.", Body::Plan(Box::leak(Box::new(plan))))
    }

    #[track_caller]
    fn with(name: &'static str, purpose: &'static str, body: Body) -> Self {
        let Some(&part) = Part::ALL.iter().find(|part| name.ends_with(part.suffix())) else {
            panic!("the name of the test `{name}` must end in its part, as in `{name}_2b`");
        };
        Self { name, purpose, part, rules: &[], body, source: Location::caller() }
    }

    /// Says which rules the test sets out to break. The monitors enforce theirs in any case.
    #[must_use]
    pub fn aimed_at(self, rules: &'static [Rule]) -> Self {
        Self { rules, ..self }
    }

    /// The rules that the test is [aimed at](Self::aimed_at).
    pub fn rules(&self) -> &'static [Rule] {
        self.rules
    }

    /// The name that filters match.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What the test shows, in a sentence.
    pub fn purpose(&self) -> &'static str {
        self.purpose
    }

    /// The part that it belongs to.
    pub fn part(&self) -> Part {
        self.part
    }

    /// Where it is declared.
    pub(crate) fn source(&self) -> &'static Location<'static> {
        self.source
    }

    /// Runs the test on `solution`. Whatever the solution does, this returns a report.
    pub fn run(&self, solution: &Solution, options: &Options) -> Report {
        let runtime = options.runtime.clone().time_limit(secs(120));
        let stage =
            || Stage { scenario: *self, solution: solution.clone(), options: options.clone() };
        match self.body {
            Body::Written(body) => self.play(solution, options, runtime, body),
            _ if runtime.backend() != Backend::Sim => {
                self.play(solution, options, runtime, |lab| {
                    lab.not_applicable("a plan stops clocks and threads, which takes the simulator")
                })
            }
            Body::Search(terrain) => {
                Search::new(*self, terrain, runtime.seed()).run(solution, options)
            }
            Body::Schedules(agenda) => agenda.run(&stage()),
            Body::Plan(plan) => stage().replay(plan),
        }
    }

    /// A search that can be run again and again, if this test is one.
    pub(crate) fn begin_search(&self, seed: u64) -> Option<Search> {
        let Body::Search(terrain) = self.body else { return None };
        Some(Search::new(*self, terrain, seed))
    }

    /// The report on a short plan of this test's part that breaks `rule`, or a pass if none is found.
    pub(crate) fn find_plan(&self, rule: Rule, solution: &Solution, options: &Options) -> Report {
        let seed = options.runtime.seed();
        let tests = crate::suite().into_iter().filter(|test| test.part == self.part);
        let mut reports = tests
            .filter_map(|test| test.begin_search(seed))
            .map(|search| search.for_rule(rule).run(solution, options));
        let first = reports.next().expect("every part has a search");
        let is_found =
            |report: &Report| report.failure().is_some_and(|it| it.rule.is_akin_to(rule));
        let report = if is_found(&first) {
            first
        } else {
            reports.find(is_found).unwrap_or(Report { outcome: Outcome::Passed, ..first })
        };
        Report { test: self.name, source: self.source, ..report }
    }

    /// One run of `body` in this test's name.
    pub(crate) fn play(
        &self,
        solution: &Solution,
        options: &Options,
        runtime: Runtime,
        body: impl FnOnce(&Lab) + Send + 'static,
    ) -> Report {
        logger::install();
        let lab = Lab::new(solution.clone(), self.part, options);
        let _listening = options.records_logs.then(|| logger::listen(&lab));
        let inside = lab.clone();
        let ending = runtime.label(self.name).run(move || inside.play(body));
        lab.report(self, options, ending.err())
    }
}
