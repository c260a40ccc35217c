//! Part 3B: the service with snapshots.

mod faults;
mod inputs;
mod restoring;
mod workloads;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [restoring::scenarios(), workloads::scenarios(), inputs::scenarios(), faults::scenarios()]
        .concat()
}
