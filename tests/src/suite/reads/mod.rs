//! Part 3C's tests of ReadIndex (§8).
//!
//! In all of them, the harness checks each index that `read_index` returns against what had been
//! applied when the call began.

mod confirmation;
mod gets;

use crate::Scenario;

pub(super) fn scenarios() -> Vec<Scenario> {
    [confirmation::scenarios(), gets::scenarios()].concat()
}
