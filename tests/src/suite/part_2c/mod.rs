//! Part 2C: persistence.

mod faults;
mod recovery;
mod restarts;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [restarts::scenarios(), recovery::scenarios(), faults::scenarios()].concat()
}
