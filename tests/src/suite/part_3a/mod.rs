//! Part 3A: a linearizable key-value service.

mod faults;
mod inputs;
mod retries;
mod workloads;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [retries::scenarios(), workloads::scenarios(), inputs::scenarios(), faults::scenarios()]
        .concat()
}
