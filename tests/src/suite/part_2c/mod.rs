//! Part 2C: persistence.

mod faults;
mod inputs;
mod recovery;
mod restarts;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [restarts::scenarios(), recovery::scenarios(), inputs::scenarios(), faults::scenarios()]
        .concat()
}
