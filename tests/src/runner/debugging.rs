//! Makes the one run that `raftlab debug` has prepared, under a debugger.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::ExitCode;

use labtrace::{DebugOrder, Run};

use super::regressions::Test;
use super::worker::carry_out;
use crate::sim::Solution;

pub(super) fn run(file: &Path, solution: &Solution, tests: &[Test]) -> ExitCode {
    match carry_out_file(file, solution, tests) {
        Ok(run) => {
            println!("{run}");
            run.explanation().iter().for_each(|text| println!("\n{text}"));
            ExitCode::from(u8::from(run.failure().is_some()))
        }
        Err(error) => {
            eprintln!("error: {}: {error}. Run `cargo lab debug` again.", file.display());
            ExitCode::from(2)
        }
    }
}

fn carry_out_file(file: &Path, solution: &Solution, tests: &[Test]) -> Result<Run, String> {
    let text = fs::read(file).map_err(|error| error.to_string())?;
    let DebugOrder { order, step } = serde_json::from_slice(&text).map_err(|it| it.to_string())?;
    labrt::harness::expect_debugger(step);
    Ok(carry_out(&order, tests, solution, &mut BTreeMap::new())?.run)
}
