//! Whole clusters under faults, with the structure and limits of MIT 6.824's labs 2 and 3.

mod compaction;
mod election;
mod kv;
mod kv_snapshots;
mod persistence;
mod replication;

use labrt::time::Duration;

use crate::{Scenario, secs};

/// Long enough for any fair election timeout to run out.
const ELECTION_TIMEOUT: Duration = secs(1);

pub(super) fn scenarios() -> Vec<Scenario> {
    [
        election::scenarios(),
        replication::scenarios(),
        persistence::scenarios(),
        compaction::scenarios(),
        kv::scenarios(),
        kv_snapshots::scenarios(),
    ]
    .concat()
}
