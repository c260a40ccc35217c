//! Part 4C, which is optional: deleting shards, and serving while they move.

mod deletion;
mod serving;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [deletion::scenarios(), serving::scenarios()].concat()
}
