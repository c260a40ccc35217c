//! The lab's tests with pre-vote, check-quorum and ReadIndex on in every one of them.

use std::process::ExitCode;

use labtest::Solution;

fn main() -> ExitCode {
    let solution = Solution::new(|mut setup| {
        (setup.pre_vote, setup.check_quorum) = (true, true);
        raft::Peer::new(setup)
    });
    let server = |mut setup: labapi::KvSetup| {
        setup.read_index = true;
        kvraft::Server::new(setup)
    };
    labtest::main(&solution.with_kv(server, kvraft::Clerk::new), &labtest::suite())
}
