//! Part 2B: log replication.

mod agreement;
mod commitment;
mod faults;
mod following;
mod inputs;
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
        inputs::scenarios(),
        faults::scenarios(),
    ]
    .concat()
}
