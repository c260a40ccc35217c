//! Part 3C: reads by ReadIndex (§8), and the service while its voters change.
//!
//! The harness checks each index that `read_index` returns against what had been applied when the
//! call began.

mod confirmation;
mod gets;
mod membership;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [membership::scenarios(), confirmation::scenarios(), gets::scenarios()].concat()
}
