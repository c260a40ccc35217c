//! The lab's tests: a folder for each part, a file for each topic, and their shared [`steps`].
//!
//! The classic tests have the structure and limits of MIT 6.824's labs 2 to 4.
//!
//! A course can copy a file of tests into its own folder of them. There, `use crate::suite` becomes
//! `use labtest::suite`, and each test needs a new name. Only what those files use is public.

#[macro_use]
mod declare;

mod part_1a;
mod part_1b;
mod part_2a;
mod part_2b;
mod part_2c;
mod part_2d;
mod part_2e;
mod part_3a;
mod part_3b;
mod part_3c;
mod part_4a;
mod part_4b;
mod part_4c;

use crate::Scenario;

pub mod prelude;
mod searches;
pub mod steps;

/// Every test of every lab, part by part.
pub fn all_tests() -> Vec<Scenario> {
    [versioned_suite(), suite(), sharded_suite()].concat()
}

/// Every test of lab 1, which a course must ask for.
pub fn versioned_suite() -> Vec<Scenario> {
    [part_1a::scenarios(), part_1b::scenarios()].concat()
}

/// Every test of labs 2 and 3, part by part. Within a part, the most pointed tests come first.
pub fn suite() -> Vec<Scenario> {
    let mut all = [
        part_2a::scenarios(),
        part_2b::scenarios(),
        part_2c::scenarios(),
        part_2d::scenarios(),
        part_2e::scenarios(),
        part_3a::scenarios(),
        part_3b::scenarios(),
        part_3c::scenarios(),
        searches::scenarios(),
    ]
    .concat();
    all.sort_by_key(Scenario::part);
    all
}

/// The same for lab 4, which a course must ask for.
pub fn sharded_suite() -> Vec<Scenario> {
    let mut all = [
        part_4a::scenarios(),
        part_4b::scenarios(),
        part_4c::scenarios(),
        searches::sharded_scenarios(),
    ]
    .concat();
    all.sort_by_key(Scenario::part);
    all
}
