//! Runs a specimen's tests as marking does, once for all measures.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{env, fs, thread};

use anyhow::Result;
use labcli::marking::{Costs, Finding, Findings, Method, Score, TestResult, Trial};
use labcli::process::{self, Program};
use labtrace::TestInfo;
use labtrace::labs::{self, Lab, Part};
use specimens::Bug;

const FOLDER: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/causes");

pub struct Runs {
    takes_stored: bool,
    seeds: Vec<u64>,
    /// The files that this process has written.
    fresh: BTreeSet<PathBuf>,
}

impl Runs {
    pub fn new(takes_stored: bool, seeds: u32) -> Self {
        Self { takes_stored, seeds: (1..=seeds.into()).collect(), fresh: BTreeSet::new() }
    }

    /// The mark by the default rubric, for the parts that are `wanted`.
    pub fn score(&mut self, bugs: &[Bug], wanted: impl Fn(&Part) -> bool) -> Result<Score> {
        let mut found = Vec::new();
        for part in labs::parts().filter(|part| wanted(part)) {
            let tests = self.findings(&name_of(bugs), part)?;
            let points = part.points.unwrap_or(0.0) / tests.len() as f64;
            found.extend(tests.into_iter().map(|(test, findings)| (test, points, findings)));
        }
        let results = found.iter().map(|&(ref test, points, ref findings)| TestResult {
            test,
            points,
            findings,
        });
        Ok(Score::of(&Vec::from_iter(results), Some(&Costs::default())))
    }

    fn findings(&mut self, specimen: &str, part: &Part) -> Result<Vec<(TestInfo, Findings)>> {
        let seeds = &self.seeds;
        let file = Path::new(FOLDER).join(format!("{specimen}-{}-{}.json", part.name, seeds.len()));
        if self.fresh.contains(&file) || (self.takes_stored && file.exists()) {
            return Ok(serde_json::from_slice(&fs::read(file)?)?);
        }
        let arguments = vec![format!("SPECIMEN={specimen}").into(), env::current_exe()?.into()];
        let program = &Program { arguments, ..Program::new("env".into()) };
        let tests = Vec::from_iter(program.tests()?.into_iter().filter(|it| it.part == part.name));
        let mut findings = vec![Findings::from(Finding::NotRun); tests.len()];
        process::in_parallel(
            thread::available_parallelism()?,
            tests.iter().enumerate().rev(),
            || |(at, test)| Ok((at, Trial { program, test, seeds }.run(Method::Causes)?)),
            |(at, found)| findings[at] = found,
        )?;
        let found = Vec::from_iter(tests.into_iter().zip(findings));
        fs::create_dir_all(FOLDER)?;
        fs::write(&file, serde_json::to_vec(&found)?)?;
        self.fresh.insert(file);
        Ok(found)
    }
}

/// The name of the specimen that has `bugs`.
pub fn name_of(bugs: &[Bug]) -> String {
    bugs.iter().map(|bug| bug.name()).collect::<Vec<_>>().join("+")
}

pub fn part_of(bug: Bug) -> &'static Part {
    Part::named(&bug.part().to_string()).expect("every part is in the table")
}

pub fn lab_of(bug: Bug) -> &'static Lab {
    part_of(bug).lab()
}
