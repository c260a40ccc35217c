//! Binds the lab's tests to the `raft` and `kvraft` crates of this workspace.

use std::process::ExitCode;

use labtest::Solution;

fn main() -> ExitCode {
    let solution = Solution::new(raft::Peer::new).with_kv(kvraft::Server::new, kvraft::Clerk::new);
    labtest::main_with_regressions(&solution, &labtest::suite())
}
