//! Binds lab 2's tests to the `raft` crate of this workspace.

use std::process::ExitCode;

use labtest::{Part, Solution};

fn main() -> ExitCode {
    let mut suite = labtest::suite();
    suite.retain(|test| test.part() < Part::Kv);
    labtest::main_with_regressions(&Solution::new(raft::Peer::new), &suite)
}
