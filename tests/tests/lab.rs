//! Binds the lab's tests to the reference crates of this workspace.

use std::process::ExitCode;

use labtest::Solution;

labtest::measure_memory!();

fn main() -> ExitCode {
    let solution = Solution::new(raft::Peer::new)
        .with_versioned(kvserver::Server::new, kvserver::Clerk::new)
        .with_lock(kvserver::Lock::new)
        .with_kv(kvraft::Server::new, kvraft::Clerk::new)
        .with_controller(shardkv::Controller::new, shardkv::ControllerClerk::new)
        .with_shards(shardkv::Server::new, shardkv::Clerk::new);
    labtest::main_with_regressions(&solution, &labtest::all_tests())
}
