//! Tests of the harness itself, and of the reference beyond what the lab asks of a student.

mod catalogue;
mod determinism;
mod layers;
mod linearizability;
mod meddling;
mod monitors;
mod plans;
mod reference;
mod sharded;
mod verdicts;
mod versioned;

use labtest::{Lab, Options, Report, Scenario, Solution, all_tests};

fn reference() -> Solution {
    Solution::new(raft::Peer::new)
        .with_kv(kvraft::Server::new, kvraft::Clerk::new)
        .with_controller(shardkv::Controller::new, shardkv::ControllerClerk::new)
        .with_shards(shardkv::Server::new, shardkv::Clerk::new)
}

fn lab_test(name: &str) -> Scenario {
    all_tests().into_iter().find(|scenario| scenario.name() == name).expect("a lab test")
}

/// Runs a scenario that is not one of the lab's.
fn run(solution: &Solution, options: &Options, body: fn(&Lab)) -> Report {
    Scenario::new("ad_hoc_2b", "", body).run(solution, options)
}
