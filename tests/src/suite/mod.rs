//! The lab's tests.

mod classic;

use crate::Scenario;

/// Every test of the lab, part by part.
pub fn suite() -> Vec<Scenario> {
    classic::scenarios()
}
