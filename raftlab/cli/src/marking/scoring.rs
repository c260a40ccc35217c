//! How a test earns its points, and how points are rounded.

use anyhow::Result;

use crate::process::{Job, Outcome, Program, Runner};

/// The runs of one test on its seeds.
pub struct SeedRuns {
    /// The first run that did not pass. If there is none, the test earns its points.
    pub loss: Option<Outcome>,
    /// Seconds of all the runs, by their own clocks.
    pub time: f64,
    /// If no run could reach the state that the test is about, what the last one says of that.
    pub caveat: Option<String>,
}

/// Runs `test` on each of `seeds` in a new process, and stops at the first run that does not pass.
pub fn run_on_seeds(
    program: &Program,
    test: &str,
    seeds: impl Iterator<Item = u64>,
) -> Result<SeedRuns> {
    let (mut runner, mut time, mut caveats) = (Runner::new(program, 1), 0.0, Vec::new());
    for seed in seeds {
        let outcome = runner.run(Job::new(test, seed))?;
        time += outcome.run.time;
        if !outcome.run.passed() {
            return Ok(SeedRuns { loss: Some(outcome), time, caveat: None });
        }
        caveats.push(outcome.run.caveat());
    }
    let caveat = caveats.into_iter().collect::<Option<Vec<_>>>().and_then(|mut all| all.pop());
    Ok(SeedRuns { loss: None, time, caveat })
}

/// Rounds to the four decimals that marks have.
pub fn rounded(points: f64) -> f64 {
    (points * 1e4).round() / 1e4
}
