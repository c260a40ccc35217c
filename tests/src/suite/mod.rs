//! The lab's tests.

mod classic;
mod harsh;
mod leadership;
mod membership;
mod reads;
mod scripted;
mod service;

use crate::Scenario;

/// Every test of the lab, part by part. Within a part, the most pointed tests come first.
pub fn suite() -> Vec<Scenario> {
    let mut all = [
        // Families, one a line.
        scripted::scenarios(),
        service::scenarios(),
        service::snapshots::scenarios(),
        classic::scenarios(),
        harsh::scenarios(),
        leadership::scenarios(),
        membership::scenarios(),
        reads::scenarios(),
    ]
    .concat();
    all.sort_by_key(Scenario::part);
    all
}
