//! Part 3B: the service with snapshots.

mod faults;
mod restoring;
mod workloads;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [restoring::scenarios(), workloads::scenarios(), faults::scenarios()].concat()
}
