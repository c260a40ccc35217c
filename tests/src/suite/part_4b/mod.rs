//! Part 4B: groups that serve shards, and hand them over.

mod handovers;
mod ownership;
mod retries;
mod workloads;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [ownership::scenarios(), retries::scenarios(), handovers::scenarios(), workloads::scenarios()]
        .concat()
}
