//! Part 2D: log compaction.

mod catching_up;
mod compaction;
mod faults;
mod inputs;
mod installing;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [
        installing::scenarios(),
        compaction::scenarios(),
        catching_up::scenarios(),
        inputs::scenarios(),
        faults::scenarios(),
    ]
    .concat()
}
