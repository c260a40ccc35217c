//! What marking finds by running one test. No points go into it, so new points need no new runs.

use anyhow::{Context, Result};
use labtrace::labs::Part;
use labtrace::{Run, TestInfo};
use serde::{Deserialize, Serialize};

use super::Method;
use crate::causes::look_past;
use crate::process::{Interrupted, Job, Outcome, Program, Runner, Worker};

/// How often work is tried before a fault of the machine is given up on.
const ATTEMPTS: usize = 3;

/// All that is known of one test. This is also the stored form.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Findings {
    /// Its verdict.
    pub finding: Finding,
    /// Seconds of its runs up to the verdict, by their own clocks.
    #[serde(default)]
    pub time: f64,
    /// Why its pass shows less than it seems to, as when a plan's steps found nothing to act on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub caveat: Option<String>,
    /// The reruns that broke a further rule.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub reruns: Vec<Run>,
    /// Whether it has shown that its part's main job is done.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub shows_main_job: bool,
}

/// The verdict on one test.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Finding {
    /// Every seed passed.
    Passed,
    /// One did not.
    Lost {
        /// The first run that failed or did not apply.
        run: Box<Run>,
        /// The end of what it printed.
        output: String,
    },
    /// The submission has a problem that kept it from running.
    NotRun,
    /// The deadline for marking came first.
    NotReached,
}

impl From<Finding> for Findings {
    fn from(finding: Finding) -> Self {
        Self { finding, time: 0.0, caveat: None, reruns: Vec::new(), shows_main_job: false }
    }
}

impl Findings {
    /// The run that lost the test, and then its reruns.
    pub fn losses(&self) -> impl Iterator<Item = &Run> {
        let first = if let Finding::Lost { run, .. } = &self.finding { Some(&**run) } else { None };
        first.into_iter().chain(&self.reruns)
    }

    /// The `nth` of its [losses](Self::losses).
    pub fn loss_mut(&mut self, nth: usize) -> Option<&mut Run> {
        let Finding::Lost { run, .. } = &mut self.finding else { return None };
        [&mut **run].into_iter().chain(&mut self.reruns).nth(nth)
    }
}

/// One test to mark.
pub struct Trial<'a> {
    /// The program that has it.
    pub program: &'a Program,
    /// The test.
    pub test: &'a TestInfo,
    /// The seeds on which it must pass.
    pub seeds: &'a [u64],
}

impl Trial<'_> {
    /// Makes the runs that `method` needs, each in a new process. An error is not the solution's.
    pub fn run(&self, method: Method) -> Result<Findings> {
        let (mut findings, mut caveats) = (Findings::from(Finding::Passed), Vec::new());
        for (nth, &seed) in self.seeds.iter().enumerate() {
            let Outcome { run, output, .. } = self.run_once(Job::new(&self.test.name, seed))?;
            findings.time += run.time;
            if run.passed() {
                findings.shows_main_job = self.main_test_of().is_some();
                caveats.push(run.caveat());
                continue;
            }
            if method == Method::Causes {
                let reruns = look_past(&run, &self.seeds[nth + 1..], |job| self.run_once(job))?;
                findings.reruns = reruns.into_iter().map(|outcome| outcome.run).collect();
                findings.shows_main_job = findings.shows_main_job || self.shows_main_job()?;
            }
            return Ok(Findings { finding: Finding::Lost { run: run.into(), output }, ..findings });
        }
        // One seed that reached the state that the test is about is enough.
        let caveats: Option<Vec<_>> = caveats.into_iter().collect();
        Ok(Findings { caveat: caveats.and_then(|mut all| all.pop()), ..findings })
    }

    fn main_test_of(&self) -> Option<&'static Part> {
        Part::named(&self.test.part).filter(|part| part.is_main_test(&self.test.name))
    }

    /// Whether it is a main test that reaches its end, if only the main job's rules can stop it.
    fn shows_main_job(&self) -> Result<bool> {
        let Some(part) = self.main_test_of() else { return Ok(false) };
        let mut postponed = retried(|| Worker::start(self.program)?.rules())?;
        postponed.retain(|rule| !part.main_job.rules.contains(&rule.as_str()));
        for &seed in self.seeds {
            let job = Job { postponed: &postponed, ..Job::new(&self.test.name, seed) };
            let run = self.run_once(job)?.run;
            let went_on = run.failure().map(|it| it.can_postpone && postponed.contains(&it.rule));
            if went_on.unwrap_or(run.passed()) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn run_once(&self, job: Job<'_>) -> Result<Outcome> {
        let attempt = || match Runner::new(self.program, 1).run(job)? {
            outcome if outcome.is_machines_fault => Ok(outcome.answered()?),
            outcome => Ok(outcome),
        };
        retried(attempt).with_context(|| format!("the machine did not let {} run", job.test))
    }
}

/// Does `work`, and again if it fails for any reason but Ctrl-C or a deadline.
pub fn retried<T>(mut work: impl FnMut() -> Result<T>) -> Result<T> {
    for _ in 1..ATTEMPTS {
        match work() {
            Err(error) if !error.is::<Interrupted>() => {}
            done => return done,
        }
    }
    work()
}
