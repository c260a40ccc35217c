//! A test, and how it is run.

use std::panic::Location;

use labrt::Backend;

use crate::model::limits::TEST_LIMIT;
use crate::model::{Part, Plan, Rule};
use crate::search::{PlanRunner, Search, SearchConfig, begin_search, replay};
use crate::sim::{Lab, Options, Solution};
use crate::trace::{Outcome, Report, TestId};

/// One test.
#[derive(Clone, Copy, Debug)]
pub struct Scenario {
    id: TestId,
    purpose: &'static str,
    body: Body,
}

#[derive(Clone, Copy, Debug)]
enum Body {
    Written(fn(&Lab)),
    Search(SearchConfig),
    Plan(&'static Plan),
}

impl Scenario {
    /// A test. Panics unless `name` ends in a [`Part`]'s suffix. See also
    /// [`scenario!`](crate::scenario!).
    #[track_caller]
    pub fn new(name: &'static str, purpose: &'static str, body: fn(&Lab)) -> Self {
        Self::with(name, purpose, Body::Written(body))
    }

    /// A test that searches among plans.
    #[track_caller]
    pub(crate) fn search(name: &'static str, purpose: &'static str, config: SearchConfig) -> Self {
        Self::with(name, purpose, Body::Search(config))
    }

    /// A test that carries out `plan`. Its name is `stem` and the plan's part.
    ///
    /// The name and the plan are kept for as long as the process lives.
    #[track_caller]
    pub fn of_plan(stem: &str, plan: Plan) -> Self {
        let suffix = plan.setting().part.suffix();
        let name = format!("{}{suffix}", stem.strip_suffix(suffix).unwrap_or(stem)).leak();
        Self::with(name, "A plan that was kept in a file.", Body::Plan(Box::leak(Box::new(plan))))
    }

    #[track_caller]
    #[inline(never)] // Or it is compiled once for each test.
    fn with(name: &'static str, purpose: &'static str, body: Body) -> Self {
        let Some(&part) = Part::ALL.iter().find(|part| name.ends_with(part.suffix())) else {
            panic!("the name of the test `{name}` must end in its part, as in `{name}_2b`");
        };
        Self { id: TestId { name, part, source: Location::caller(), rules: &[] }, purpose, body }
    }

    /// Says which rules the test sets out to break. The monitors enforce theirs in any case.
    #[must_use]
    pub fn aimed_at(self, rules: &'static [Rule]) -> Self {
        Self { id: TestId { rules, ..self.id }, ..self }
    }

    pub(crate) fn declared_at(self, source: &'static Location<'static>) -> Self {
        Self { id: TestId { source, ..self.id }, ..self }
    }

    /// The rules that the test is [aimed at](Self::aimed_at).
    pub fn rules(&self) -> &'static [Rule] {
        self.id.rules
    }

    /// The name that filters match.
    pub fn name(&self) -> &'static str {
        self.id.name
    }

    /// What the test shows, in a sentence.
    pub fn purpose(&self) -> &'static str {
        self.purpose
    }

    /// The part that it belongs to.
    pub fn part(&self) -> Part {
        self.id.part
    }

    /// Where it is declared.
    pub(crate) fn source(&self) -> &'static Location<'static> {
        self.id.source
    }

    /// Runs the test on `solution`. Whatever the solution does, this returns a report.
    pub fn run(&self, solution: &Solution, options: &Options) -> Report {
        let runtime = options.runtime.clone().time_limit(TEST_LIMIT);
        let runner = || self.runner(solution, options);
        match self.body {
            Body::Written(body) => Lab::run(self.id, solution, options, runtime, body),
            _ if runtime.backend() != Backend::Sim => {
                Lab::run(self.id, solution, options, runtime, |lab| {
                    lab.not_applicable("a plan stops clocks and threads, which takes the simulator")
                })
            }
            Body::Search(config) => {
                begin_search(self.id, config, runtime.seed(), None).run(&runner())
            }
            Body::Plan(plan) => replay(plan, &runner()),
        }
    }

    pub(crate) fn runner(&self, solution: &Solution, options: &Options) -> PlanRunner {
        // A plan may come upon any rule.
        PlanRunner {
            test: TestId { rules: &[], ..self.id },
            solution: solution.clone(),
            options: options.clone(),
        }
    }

    /// A search that can be run again and again, if this test is one.
    pub(crate) fn begin_search(&self, seed: u64) -> Option<Box<dyn Search>> {
        let Body::Search(config) = self.body else { return None };
        Some(begin_search(self.id, config, seed, None))
    }

    /// The report on a short plan of this test's part that breaks `rule`, or a pass if none is
    /// found.
    ///
    /// It uses the part's searches among `tests`. If there is none, it uses one with no features.
    pub(crate) fn find_plan<'a>(
        &self,
        rule: Rule,
        tests: impl Iterator<Item = &'a Scenario>,
        solution: &Solution,
        options: &Options,
    ) -> Report {
        let mut searches = tests.filter_map(|test| match test.body {
            Body::Search(config) if test.part() == self.part() => Some((test, config)),
            _ => None,
        });
        let run = |(test, config): (&Scenario, _)| {
            begin_search(test.id, config, options.runtime.seed(), Some(rule))
                .run(&test.runner(solution, options))
        };
        let first = run(searches.next().unwrap_or((self, SearchConfig::of(0))));
        let is_found =
            |report: &Report| report.failure().is_some_and(|it| it.rule.stands_for(rule));
        let report = match is_found(&first) {
            true => first,
            false => searches
                .map(run)
                .find(is_found)
                .unwrap_or(Report { outcome: Outcome::Passed, ..first }),
        };
        Report { test: self.id.name, source: self.id.source, ..report }
    }
}
