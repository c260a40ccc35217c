//! Binds the lab's tests to the `raft`, `kvraft` and `shardkv` crates of this workspace.

use std::process::ExitCode;

use labtest::{Solution, sharded_suite, suite};

fn main() -> ExitCode {
    let solution = Solution::new(raft::Peer::new)
        .with_kv(kvraft::Server::new, kvraft::Clerk::new)
        .with_controller(shardkv::Controller::new, shardkv::ControllerClerk::new)
        .with_shards(shardkv::Server::new, shardkv::Clerk::new);
    labtest::main_with_regressions(&solution, &[suite(), sharded_suite()].concat())
}
