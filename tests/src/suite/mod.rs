//! The lab's tests.

mod classic;

use crate::Scenario;

/// Every test of the lab, part by part. Within a part, the most pointed tests come first.
pub fn suite() -> Vec<Scenario> {
    let mut all = [
        // Families, one a line.
        classic::scenarios(),
    ]
    .concat();
    all.sort_by_key(Scenario::part);
    all
}
