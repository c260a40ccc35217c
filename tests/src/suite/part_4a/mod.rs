//! Part 4A: the shard controller. The monitors judge each configuration that a query returns.

mod changes;
mod faults;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [changes::scenarios(), faults::scenarios()].concat()
}
