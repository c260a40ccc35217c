//! Part 2A: leader election.

mod elections;
mod faults;
mod inputs;
mod races;
mod terms;
mod timers;
mod voting;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [
        voting::scenarios(),
        terms::scenarios(),
        timers::scenarios(),
        races::scenarios(),
        elections::scenarios(),
        inputs::scenarios(),
        faults::scenarios(),
    ]
    .concat()
}
