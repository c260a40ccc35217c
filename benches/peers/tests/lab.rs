//! Binds the lab's tests to raft-rs, under the reference KV service.

use std::process::ExitCode;

use labtest::Solution;
use peers::Adapter;

fn main() -> ExitCode {
    let solution = Solution::new(Adapter::new).with_kv(kvraft::Server::new, kvraft::Clerk::new);
    labtest::main(&solution, &labtest::suite())
}
