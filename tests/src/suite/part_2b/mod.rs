//! Part 2B: log replication.

mod agreement;
mod commitment;
mod faults;
mod following;
mod leading;
mod races;
mod voting;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [
        voting::scenarios(),
        following::scenarios(),
        leading::scenarios(),
        commitment::scenarios(),
        races::scenarios(),
        agreement::scenarios(),
        faults::scenarios(),
    ]
    .concat()
}
