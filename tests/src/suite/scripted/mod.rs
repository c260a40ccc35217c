//! Tests that put one real node, n0, through exactly the messages that a rule is about.
//!
//! Played peers use the terms 100, 200 and so on, which leaves room for n0's own elections.

mod commitment;
mod compaction;
mod following;
mod installing;
mod leading;
mod polls;
mod races;
mod restarts;
mod steps;
mod terms;
mod timers;
mod voting;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [
        voting::scenarios(),
        terms::scenarios(),
        timers::scenarios(),
        following::scenarios(),
        leading::scenarios(),
        commitment::scenarios(),
        races::scenarios(),
        restarts::scenarios(),
        installing::scenarios(),
        compaction::scenarios(),
        polls::scenarios(),
    ]
    .concat()
}
